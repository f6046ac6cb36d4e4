import { dirname, join } from 'node:path';
import { read } from './compile.js';

const proseOf = (page: string) => read(page).replaceAll(/^ *```[^]*?^ *```/gm, '');

/** A page's links within the project, each with its file as a path from the root. */
export const linksOf = (page: string) =>
  [...proseOf(page).matchAll(/\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)/g)].map(([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));

const anchorsByPage = new Map<string, string[]>();

/** A page's HTML anchors, and those that GitHub gives its headings. A repeated heading gets a number. */
export function anchorsOf(page: string): string[] {
  if (!anchorsByPage.has(page)) {
    const slugs = (proseOf(page).match(/(?<=^#+ ).*/gm) ?? []).map((heading) =>
      heading
        .toLowerCase()
        .replaceAll(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
    const repeats = (index: number) => slugs.slice(0, index).filter((slug) => slug === slugs[index]).length;
    anchorsByPage.set(page, [
      ...slugs.map((slug, index) => (repeats(index) > 0 ? `${slug}-${repeats(index)}` : slug)),
      ...(proseOf(page).match(/(?<=<a id=")[^"]+/g) ?? []),
    ]);
  }
  return anchorsByPage.get(page);
}
