import { join } from 'node:path';
import ts from 'typescript';
import { integrations } from '../support/entries.js';

/** Reads the declarations of an installed package: what each entry exports, and every type that these mention. */
export function readApi(installed: string) {
  const dist = join(installed, 'node_modules/rxjs-sluice/dist/esm');
  const files = [
    ['rxjs-sluice', join(dist, 'index.d.ts')],
    ...integrations.map((name) => [`rxjs-sluice/${name}`, join(dist, 'integrations', name, 'index.d.ts')]),
  ];
  const program = ts.createProgram(
    files.map(([, file]) => file),
    { module: ts.ModuleKind.NodeNext, types: [] },
  );
  const checker = program.getTypeChecker();
  const resolve = (symbol) => (symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);

  const exported = files.flatMap(([entry, file]) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).map((alias) => {
      const symbol = resolve(alias);
      const [first] = symbol.declarations;
      const comment = ts.getJSDocCommentsAndTags(first).at(-1)?.getText() ?? '';
      return { entry, name: alias.name, symbol, comment };
    }),
  );

  const statements = new Set<ts.Node>();
  function reach(symbol) {
    for (const declaration of symbol?.declarations ?? []) {
      const statement = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
      const ours = statement.parent && ts.isSourceFile(statement.parent) && statement.parent.fileName.startsWith(dist);
      if (!ours || statements.has(statement)) continue;
      statements.add(statement);
      const visit = (node) =>
        void (ts.isIdentifier(node) ? reach(resolve(checker.getSymbolAtLocation(node))) : node.forEachChild(visit));
      visit(statement);
    }
  }
  for (const { symbol } of exported) reach(symbol);

  const printer = ts.createPrinter({ removeComments: true });
  const declarations = [...statements].map((node) =>
    printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()).replace(/^(export )?(declare )?/, ''),
  );
  return { exported, declarations };
}
