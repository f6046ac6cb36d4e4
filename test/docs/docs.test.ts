import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as sluice from 'rxjs-sluice';
import { beforeAll, describe, expect, it } from 'vitest';
import { blocksOf, compile, pages, read, root, type Block } from './compile.js';

describe('code blocks', () => {
  const blocks = pages.flatMap(blocksOf);
  const misuse = { page: 'misuse.md', line: 1, code: "import { mapOrdered } from 'rxjs-sluice';\nmapOrdered(4);" };
  let errors: Map<Block, string[]>;

  beforeAll(() => {
    errors = compile([...blocks, misuse]);
  });

  it.each(blocks)('$page, line $line, compiles', (block) => {
    expect(errors.get(block)).toEqual([]);
  });

  it("are checked against the library's own types", () => {
    expect(errors.get(misuse)).toEqual([expect.stringMatching(/^misuse\.md:3: Argument of type 'number'/)]);
  });
});

describe('pages', () => {
  it.each(pages)('%s links only to files that exist', (page) => {
    const targets = [...read(page).matchAll(/\]\((?!\w+:)([^)#\s]+)[^)\s]*\)/g)].map((match) => match[1] ?? '');

    expect(targets.filter((target) => !existsSync(join(root, dirname(page), target)))).toEqual([]);
  });

  it('name every export', () => {
    const text = pages.map(read).join('\n');

    expect(Object.keys(sluice).filter((name) => !new RegExp(`\`${name}\\b`).test(text))).toEqual([]);
  });
});
