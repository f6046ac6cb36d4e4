import { summarise, type Tick } from './simulate.js';

const [WIDTH, HEIGHT, LEFT, TOP, COLUMN, ROW] = [230, 70, 45, 60, 285, 120];

interface Measure {
  readonly title: string;
  readonly colour: string;
  readonly top: (ticks: Tick[]) => number;
  readonly value: (tick: Tick) => number;
  readonly guide: (tick: Tick) => number;
}

const MEASURES: Measure[] = [
  {
    title: 'Limit (dashed: capacity)',
    colour: '#0969da',
    top: (ticks) => Math.ceil(Math.max(...ticks.map((tick) => tick.limit + 1)) / 20) * 20,
    value: (tick) => tick.limit,
    guide: (tick) => tick.phase.capacity,
  },
  {
    title: 'Throughput, % of capacity (dashed: 90)',
    colour: '#1a7f37',
    top: () => 120,
    value: (tick) => 100 * summarise([tick]).throughput,
    guide: () => 90,
  },
  {
    title: 'Latency ÷ base (dashed: 1.5)',
    colour: '#bc4c00',
    top: (ticks) => Math.ceil(Math.max(2, ...ticks.map((tick) => summarise([tick]).latency || 0))),
    value: (tick) => summarise([tick]).latency,
    guide: () => 1.5,
  },
];

const text = (x: number, y: number, content: string | number, style = ''): string =>
  `<text x="${x}" y="${y}" ${style}>${content}</text>`;

function panel(ticks: Tick[], measure: Measure, x: number, y: number): string {
  const top = measure.top(ticks);
  // A tick with no replies has no latency, and leaves a gap.
  const path = (valueOf: Measure['value']): string =>
    ticks
      .map(valueOf)
      .map((value, i, values) => {
        const point = [(WIDTH * (i + 1)) / ticks.length, HEIGHT * (1 - Math.min(1, value / top))];
        const command = Number.isFinite(values[i - 1]) ? 'L' : 'M';
        return Number.isFinite(value) ? command + point.map((n) => +n.toFixed(1)).join(' ') : '';
      })
      .join('');
  return [
    `<g transform="translate(${x} ${y})">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#f6f8fa"/>`,
    `<rect x="${(WIDTH / 3).toFixed(1)}" width="${(WIDTH / 3).toFixed(1)}" height="${HEIGHT}" fill="#e7ebef"/>`,
    `<path d="${path(measure.guide)}" fill="none" stroke="#6e7781" stroke-dasharray="3 3"/>`,
    `<path d="${path(measure.value)}" fill="none" stroke="${measure.colour}" stroke-width="1.4"/>`,
    text(-5, 9, top, 'text-anchor="end"'),
    text(-5, HEIGHT, 0, 'text-anchor="end"'),
    ...[0, 1, 2, 3].map((n) => text(Math.round((WIDTH * n) / 3), HEIGHT + 13, `${n * 60} s`, 'text-anchor="middle"')),
    '</g>',
  ].join('\n');
}

/** An SVG with a row for each three-minute run and a column for each measure. */
export function chart(runs: readonly (readonly [name: string, phases: Tick[][]])[]): string {
  const [width, height] = [LEFT + 3 * COLUMN - 25, TOP + runs.length * ROW - 20];
  const heading = (colour: string): string => `font-size="13" font-weight="bold" fill="${colour}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="10" fill="#57606a">`,
    '<title>The limit, throughput and latency of an adaptive pool in simulation</title>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...MEASURES.map(({ title, colour }, column) => text(LEFT + column * COLUMN, 24, title, heading(colour))),
    ...runs.flatMap(([name, phases], row) => [
      text(LEFT, TOP + row * ROW - 7, name, heading('#1f2328')),
      ...MEASURES.map((measure, column) => panel(phases.flat(), measure, LEFT + column * COLUMN, TOP + row * ROW)),
    ]),
    '</svg>\n',
  ].join('\n');
}
