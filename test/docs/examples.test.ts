import { beforeAll, describe, expect, it } from 'vitest';
import { type Block, compile, read } from './compile.js';
import { examplesOf, sources, withImports } from './examples.js';

describe('the examples of doc comments', () => {
  const examples = sources.flatMap(examplesOf).map(withImports);
  // As a block, so that its own errors are reported: `skipLibCheck` would let a wrong type there pass as `any`.
  const names = { page: 'test/docs/example-names.d.ts', line: 0, code: '' };
  names.code = `declare global {${read(names.page).replace(/^declare /gm, '')}}`;
  const misuse = withImports({ page: 'misuse.ts', line: 1, code: 'paths$.pipe(mapOrdered(loadUser));' });
  let errors: Map<Block, string[]>;

  beforeAll(() => {
    errors = compile([names, ...examples, misuse]);
  });

  it('are all found', () => {
    expect(examples).toHaveLength(sources.map(read).join('').split('@example').length - 1);
  });

  it.each(examples)('$page, line $line, compiles', (example) => {
    expect(errors.get(example)).toEqual([]);
  });

  it('are checked against real types', () => {
    expect(errors.get(names)).toEqual([]);
    expect(names.code).not.toMatch(/\bany\b/);
    expect(errors.get(misuse)).toEqual([expect.stringMatching(/^misuse\.ts:2: [^]*'string' is not assignable/)]);
  });

  it('pass every fetch through ensureOk', () => {
    const count = (code: string, pattern: RegExp) => code.match(pattern)?.length ?? 0;

    expect(examples.filter(({ code }) => count(code, /\bfetch\(/g) > count(code, /\(ensureOk\)|ensureOk\(/g))).toEqual(
      [],
    );
  });
});
