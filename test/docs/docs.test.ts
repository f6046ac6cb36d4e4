import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { entries } from '../support/entries.js';
import { anchorsOf, linksOf } from './links.js';
import { sources } from './examples.js';
import { appPages, blocksOf, compile, isReference, pages, read, root, type Block } from './compile.js';

describe('code blocks', () => {
  const blocks = pages.filter((page) => !(page in appPages) && !isReference(page)).flatMap(blocksOf);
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

  it.each([...pages, 'examples/README.md'])('%s links only to headings that exist', (page) => {
    const dead = linksOf(page).filter(({ file, anchor }) => anchor && !anchorsOf(file).includes(anchor));

    expect(dead).toEqual([]);
  });

  it('are all linked from the README, CONTRIBUTING or the index of the reference', () => {
    const linked = ['README.md', 'CONTRIBUTING.md', 'docs/reference/README.md']
      .flatMap(linksOf)
      .map(({ file }) => file);

    expect(pages.filter((page) => dirname(page) !== '.' && !linked.includes(page))).toEqual([]);
  });

  it('that messages, comments and pages name all exist', () => {
    const named = [...sources, ...pages].flatMap(
      (source) => read(source).match(/(docs|contributing)\/[\w/-]+\.md/g) ?? [],
    );

    expect(named).toEqual(expect.arrayContaining(['docs/faq.md', 'contributing/formats.md']));
    expect(named.filter((page) => !pages.includes(page))).toEqual([]);
  });

  it.each(entries)('name every export of $specifier', async ({ source }) => {
    const exported = Object.keys(await import(source));
    const text = pages.map(read).join('\n');

    expect(exported.filter((name) => !new RegExp(`\`${name}\\b`).test(text))).toEqual([]);
  });
});
