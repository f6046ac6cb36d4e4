import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

export const root = fileURLToPath(new URL('../..', import.meta.url));

export interface Block {
  readonly page: string;
  /** The line of the opening fence, from 1. */
  readonly line: number;
  readonly code: string;
}

/** The README, CONTRIBUTING and every Markdown file under docs/ and contributing/, as paths from the root. */
export const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...['docs', 'contributing'].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.md'))
      .map((name) => join(folder, name)),
  ),
];

/** Generated from the doc comments. Their code is signatures, and the examples that examples.test.ts compiles. */
export const isReference = (page: string) => page.startsWith(join('docs', 'reference'));

export const read = (page: string) => readFileSync(join(root, page), 'utf8');

export function blocksOf(page: string): Block[] {
  const text = read(page);
  return [...text.matchAll(/^ *```(?:ts|typescript)\b.*\n([^]*?)^ *```/gm)].map((match) => ({
    page,
    line: text.slice(0, match.index).split('\n').length,
    code: match[1] ?? '',
  }));
}

/** The pages whose code needs a framework, and the app in which `npm run test:apps` compiles it. */
export const appPages = { 'docs/angular.md': 'examples/angular', 'docs/nestjs.md': 'examples/nest' };

function projectOptions(folder: string): ts.CompilerOptions {
  const { config } = ts.readConfigFile(join(folder, 'tsconfig.json'), ts.sys.readFile);
  return { ...ts.parseJsonConfigFileContent(config, ts.sys, folder).options, rootDir: folder, noEmit: true };
}

/** Type-checks the blocks in one program, each as its own module, and lists the errors of each. */
export function compile(blocks: readonly Block[], folder = root): Map<Block, string[]> {
  const options = { ...projectOptions(folder), moduleDetection: ts.ModuleDetectionKind.Force };
  // TypeScript spells paths with forward slashes on every platform.
  const files = new Map(blocks.map((block, n) => [join(folder, `block-${n}.ts`).replaceAll('\\', '/'), block]));
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => files.get(name)?.code ?? ts.sys.readFile(name);
  const program = ts.createProgram([...files.keys()], options, host);

  return new Map(
    [...files].map(([name, block]) => {
      const file = program.getSourceFile(name);
      if (!file) throw new Error(`${block.page}:${block.line} was not compiled`);
      const errors = ts.getPreEmitDiagnostics(program, file).map(({ start = 0, messageText }) => {
        const line = block.line + 1 + file.getLineAndCharacterOfPosition(start).line;
        return `${block.page}:${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
      });
      return [block, errors];
    }),
  );
}
