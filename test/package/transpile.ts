import ts from 'typescript';

/** A program from the manual without its types, so that Node can run it. */
export function transpile(source: string, module = ts.ModuleKind.ES2022): string {
  return ts.transpileModule(source, { compilerOptions: { module, target: ts.ScriptTarget.ES2022 } }).outputText;
}
