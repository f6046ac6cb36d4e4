import { median } from './measure.js';
import type { Figures } from './report.js';
import type { Suite } from './suite.js';

const [LABELS, BARS, VALUES, ROW, TOP] = [170, 480, 70, 20, 56];

/** Sides are named `contender, workload`. The bars of one workload stand together, on a scale of their own. */
export function chart({ title, unit, comparisons }: Suite, figures: Figures, machine: string): string {
  const groups = new Map<string, { name: string; figure: number; ours: boolean }[]>();
  for (const [side, rounds] of figures) {
    const [name = '', workload = ''] = side.split(', ');
    const bar = { name, figure: median(rounds), ours: comparisons.some(({ ours }) => ours === side) };
    groups.set(workload, [...(groups.get(workload) ?? []), bar]);
  }

  const shapes: string[] = [];
  let y = TOP;
  for (const [workload, bars] of groups) {
    const longest = Math.max(...bars.map(({ figure }) => figure));
    shapes.push(`<text x="${LABELS}" y="${(y += ROW * 1.25)}" font-weight="bold">${workload}</text>`);
    for (const { name, figure, ours } of bars.sort((a, b) => a.figure - b.figure)) {
      const width = Math.round((BARS * figure) / longest);
      shapes.push(
        `<text x="${LABELS - 8}" y="${(y += ROW)}" text-anchor="end">${name}</text>`,
        `<rect x="${LABELS}" y="${y - 12}" width="${width}" height="15" fill="${ours ? '#0969da' : '#afb8c1'}"/>`,
        `<text x="${LABELS + width + 6}" y="${y}">${Math.round(figure).toLocaleString('en')}</text>`,
      );
    }
  }
  const [width, height] = [LABELS + BARS + VALUES, y + ROW];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    `<text x="16" y="26" font-size="15" font-weight="bold">${title}: ${unit}</text>`,
    `<text x="16" y="46" fill="#57606a">${machine}. Each group has its own scale.</text>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
