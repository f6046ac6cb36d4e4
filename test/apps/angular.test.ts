import { lstatSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { run } from '../package/run.js';
import { launch } from '../support/launch.js';
import { eventually, launchChromium, visit } from './angular-visit.js';
import { expectPageToCompile, installApp } from './app.js';

const builds = { zoneless: 'build', zone: 'build:zone' };
const logs: Record<string, string> = {};
let app: string;
let browser: Browser;

const times = <T>(length: number, value: T) => Array.from({ length }, () => value);
const oneTo = (length: number) => Array.from({ length }, (_, n) => String(n + 1));

beforeAll(async () => {
  browser = await launchChromium();
  app = await installApp('angular');
  // The CLI prints its warnings to stderr.
  for (const [mode, script] of Object.entries({ ...builds, ngrx: 'build:ngrx' }))
    logs[mode] = await run(app, 'sh', '-c', `npm run ${script} 2>&1`);
});
afterAll(() => browser?.close());

it('compiles the code of its manual page', () => expectPageToCompile('docs/angular.md'));

it('serves the page at the URL that it prints', async () => {
  const server = launch([process.execPath, 'server/main.js'], { cwd: app, env: { PORT: '0' } });
  const response = await fetch(await server.printed(/(http:\S+)\n/));
  expect(await response.text()).toContain('<app-root>');
});

describe('the NgRx effect', () => {
  const open = () => visit(browser, join(app, 'dist/ngrx/browser'), '');
  const loaded = oneTo(11).map((id) => `${+id * 137} rows`);
  const missing = expect.stringMatching(/failed after 1 attempt: HttpError.*404/);

  it('builds without a warning', () => {
    expect(logs.ngrx).toContain('Application bundle generation complete');
    expect(logs.ngrx).not.toMatch(/warning|CommonJS|not ESM/i);
  });

  it('loads three at a time, retries a 503, and names the report in each action', async () => {
    const { press, traffic, textsIn } = await open();
    await press('Load reports');
    await eventually(() => traffic.open.size).toBe(3);
    traffic.answer((path) => path !== 'reports/1');
    await eventually(() => textsIn('Reports')).toEqual(['loading', ...loaded.slice(1), missing]);

    traffic.answer();
    await eventually(() => textsIn('Reports')).toEqual([...loaded, missing]);
    expect(traffic.peak).toBe(3);
    expect(traffic.seen.toSorted()).toEqual([...oneTo(12), 3, 6, 9].map((id) => `reports/${id}`).sort());
  });

  it('gives up on a lasting 500, and goes on answering', async () => {
    const { page, press, traffic, textsIn } = await open();
    await page.route('**/reports/1', (route) => route.fulfill({ status: 500, json: { rows: 0 } }), { times: 4 });
    traffic.answer();
    await press('Load reports');
    const refused = expect.stringMatching(/failed after 4 attempts: HttpError.*500/);
    await eventually(() => textsIn('Reports')).toEqual([refused, ...loaded.slice(1), missing]);

    await press('Load reports');
    await eventually(() => textsIn('Reports')).toEqual([...loaded, missing]);
  });
});

describe.each(Object.keys(builds))('%s', (mode) => {
  const open = (view: string) => visit(browser, join(app, 'dist', mode, 'browser'), view);

  async function runBatch({
    concurrency = '3',
    order = 'mapConcurrent',
    failureRate = '0',
    timeout = 'None',
    switches = [] as string[],
  } = {}) {
    const view = await open('timeline');
    await view.page.getByLabel('Concurrency').fill(concurrency);
    await view.page.getByLabel('Failure rate').fill(failureRate);
    await view.page.getByLabel('Timeout').selectOption({ label: timeout });
    await view.page.getByLabel('Order').selectOption(order);
    for (const name of switches) await view.page.getByLabel(name).check();
    await eventually(view.isStable).toBe(true);
    await view.press('Run');
    return view;
  }

  it('builds without a warning, from a packed copy of the library and one RxJS', () => {
    expect(logs[mode]).toContain('Application bundle generation complete');
    expect(logs[mode]).not.toMatch(/warning|CommonJS|not ESM/i);
    expect(lstatSync(join(app, 'node_modules/rxjs-sluice')).isSymbolicLink()).toBe(false);

    const inputs = Object.keys(JSON.parse(readFileSync(join(app, 'dist', mode, 'stats.json'), 'utf8')).inputs);
    const copies = new Set(inputs.flatMap((path) => /^.*\b(rxjs|rxjs-sluice|fp-ts)\/\w+\/\w+/.exec(path)?.[0] ?? []));
    expect([...copies].sort()).toEqual(['node_modules/rxjs-sluice/dist/esm', 'node_modules/rxjs/dist/esm']);
  });

  it('loads zone.js only in the zone build', async () => {
    const { page } = await open('timeline');
    expect(await page.evaluate(() => 'Zone' in globalThis)).toBe(mode === 'zone');
  });

  it('reaches the limit and keeps to it, updates the view, and is stable only when idle', async () => {
    const { page, traffic, statesIn, isStable } = await runBatch();
    await eventually(() => statesIn('Inputs')).toEqual([...times(3, 'running'), ...times(27, 'queued')]);
    expect(await isStable()).toBe(false);

    await traffic.answerAtLimit(3, 30);
    await eventually(() => statesIn('Results')).toEqual(times(30, 'done'));
    expect(await page.getByRole('progressbar').getAttribute('value')).toBe('30');
    expect(traffic.peak).toBe(3);
    await eventually(isStable).toBe(true);
  });

  it.each([
    ['mapOrdered', []],
    ['mapConcurrent', ['2', '3']],
  ])('%s, behind a slow first task, shows %j', async (order, early) => {
    const { traffic, statesIn, textsIn } = await runBatch({ order, concurrency: '2' });
    traffic.answer((path) => ['work/2', 'work/3'].includes(path));
    await eventually(async () => (await statesIn('Inputs')).slice(0, 3)).toEqual(['running', 'done', 'done']);
    expect(await textsIn('Results')).toEqual(early);

    traffic.answer();
    await eventually(() => textsIn('Results')).toHaveLength(30);
    if (order === 'mapOrdered') expect(await textsIn('Results')).toEqual(oneTo(30));
  });

  it('aborts an attempt that times out, and cancels the rest on demand', async () => {
    const { press, statesIn, isStable, traffic } = await runBatch({ concurrency: '1', timeout: '1 s' });
    await eventually(() => statesIn('Slot 0')).toContain('timed out');
    await eventually(() => traffic.aborted).not.toEqual([]);
    await press('Cancel');
    await eventually(async () => (await statesIn('Inputs')).at(-1)).toBe('cancelled');
    await eventually(isStable).toBe(true);
  });

  it('shows a failed attempt as retrying, and gives up after the third', async () => {
    const { traffic, statesIn } = await runBatch({ concurrency: '1', failureRate: '1' });
    await eventually(() => traffic.open.size).toBe(1);
    traffic.answerOldest();
    await eventually(() => statesIn('Slot 0')).toContain('retrying');

    traffic.answer((path) => path === 'work/1');
    await eventually(() => statesIn('Results')).toEqual(['failed']);
    expect(traffic.seen.filter((path) => path === 'work/1')).toHaveLength(3);
  });

  it('opens the circuit in an outage, probes with one request, and loses no input', async () => {
    const { page, traffic, statesIn, isStable } = await runBatch({ concurrency: '5', switches: ['Outage'] });
    await eventually(() => traffic.open.size).toBe(5);
    traffic.answer();
    traffic.answer(() => false);
    await eventually(() => statesIn('Circuit')).toEqual(['open', 'probing']);
    await eventually(() => traffic.seen.length).toBeGreaterThan(5);

    // A retry may have started between the first refusal and the fifth.
    await page.getByLabel('Outage').uncheck();
    expect(traffic.seen.length).toBeLessThanOrEqual(10);
    expect(await statesIn('Results')).toEqual([]);

    traffic.answer();
    await eventually(() => statesIn('Results')).toEqual(times(30, 'done'));
    await eventually(isStable).toBe(true);
  });

  it('hedges a slow request, draws both attempts, and aborts the loser', async () => {
    const { page, traffic, statesIn, isStable } = await runBatch({ concurrency: '2', switches: ['Hedge'] });
    const callsOfFirst = () => traffic.seen.filter((path) => path === 'work/1').length;
    await eventually(() => traffic.open.size).toBe(2);
    traffic.answer((path) => path !== 'work/1');
    await eventually(callsOfFirst).toBe(2);
    await eventually(() => page.getByTitle('running (hedge)').allInnerTexts()).toEqual(['1']);

    [...traffic.open].findLast(({ path }) => path === 'work/1')!.reply();
    await eventually(() => statesIn('Results')).toEqual(times(30, 'done'));
    await eventually(() => traffic.aborted).toContain('work/1');
    expect(await page.getByTitle('done (hedge)').allInnerTexts()).toContain('1');
    expect(await statesIn('Slot 0')).toContain('cancelled');
    expect(callsOfFirst()).toBe(2);
    await eventually(isStable).toBe(true);
  });

  it.each([
    ['timeline', 3, () => runBatch()],
    ['uploads', 3, () => open('uploads').then((view) => view.press('Upload samples').then(() => view))],
    ['interceptor', 5, () => open('interceptor').then((view) => view.press('Load reports').then(() => view))],
  ])('aborts the requests of the %s view on leaving it, and sends no more', async (_name, limit, start) => {
    const { page, traffic, isStable } = await start();
    await eventually(() => traffic.open.size).toBe(limit);
    await page.getByRole('link', { name: 'Autosave' }).click();
    await eventually(() => traffic.aborted).toHaveLength(limit);
    await eventually(isStable).toBe(true);

    // A later request gets a slot, and nothing reached the server in between.
    await page.getByRole('textbox', { name: 'Ideas' }).fill('x');
    await eventually(() => traffic.seen.slice(limit)).toEqual(['notes/Ideas']);
  });

  it('uploads three files at a time', async () => {
    const { press, traffic, statesIn } = await open('uploads');
    await press('Upload samples');
    await traffic.answerAtLimit(3, 8);
    await eventually(() => statesIn('Uploads')).toEqual(times(8, 'done'));
    expect(traffic.peak).toBe(3);
    expect(traffic.seen.toSorted()).toEqual(oneTo(8).map((n) => `uploads/photo #${n}.jpg`));
  });

  it('shows the progress of an upload, and cancels, retries and removes single files', async () => {
    const { page, traffic, statesIn, isStable } = await open('uploads');
    const button = (name: string, file: string) =>
      page.getByRole('group', { name: file }).getByRole('button', { name });
    const progressOf = async (name: string) =>
      Number(await page.getByRole('progressbar', { name }).getAttribute('value'));
    const pick = (names: string[], size: number) =>
      page
        .getByLabel('Files')
        .setInputFiles(names.map((name) => ({ name, mimeType: 'image/png', buffer: Buffer.alloc(size) })));

    // The interceptor does not retry a 403.
    await page.route('**/uploads/refused.png', (route) => route.fulfill({ status: 403 }), { times: 1 });
    await pick(['refused.png'], 1_000);
    await eventually(() => statesIn('Uploads')).toEqual(['failed']);
    expect(await button('Cancel', 'refused.png').isDisabled()).toBe(true);

    // At this rate the file would take 100 s, so it is seen partly sent.
    const devTools = await page.context().newCDPSession(page);
    const limitUploadsTo = (uploadThroughput: number) =>
      devTools.send('Network.emulateNetworkConditions', {
        offline: false,
        latency: 0,
        downloadThroughput: -1,
        uploadThroughput,
      });
    await devTools.send('Network.enable');
    await limitUploadsTo(20_000);
    await pick(['large.png'], 2_000_000);
    await eventually(() => progressOf('large.png')).toBeGreaterThan(0);
    const early = await progressOf('large.png');
    await eventually(() => progressOf('large.png')).toBeGreaterThan(early);
    expect(await progressOf('large.png')).toBeLessThan(1);
    expect(await button('Retry', 'large.png').isDisabled()).toBe(true);
    await limitUploadsTo(-1);

    await pick(['unwanted.png'], 1_000);
    await eventually(() => traffic.open.size).toBe(2);
    await button('Cancel', 'unwanted.png').click();
    await eventually(() => traffic.aborted).toEqual(['uploads/unwanted.png']);
    await eventually(() => statesIn('Uploads')).toEqual(['failed', 'running', 'cancelled']);

    await button('Retry', 'refused.png').click();
    await eventually(() => statesIn('Uploads')).toEqual(['running', 'running', 'cancelled']);
    traffic.answer();
    await eventually(() => statesIn('Uploads')).toEqual(['done', 'done', 'cancelled']);
    expect(await progressOf('large.png')).toBe(1);

    await button('Remove', 'unwanted.png').click();
    await eventually(() => statesIn('Uploads')).toEqual(['done', 'done']);
    await eventually(isStable).toBe(true);
    expect(traffic.seen.toSorted()).toEqual(['uploads/large.png', 'uploads/refused.png', 'uploads/unwanted.png']);
    expect(traffic.aborted).toEqual(['uploads/unwanted.png']);
  });

  it('never overlaps the saves of a note, and ends with its newest text', async () => {
    const { page, traffic, isStable } = await open('autosave');
    await page.getByRole('textbox', { name: 'Ideas' }).pressSequentially('a sluice');
    await page.getByRole('textbox', { name: 'Shopping' }).fill('milk');
    await eventually(() => traffic.seen.toSorted()).toEqual(['notes/Ideas', 'notes/Shopping']);
    expect(await page.getByRole('status').allTextContents()).toEqual(['saving', 'saving']);

    traffic.answer();
    await eventually(() => page.locator('q').allTextContents()).toEqual(['a sluice', 'milk']);
    await eventually(isStable).toBe(true);
    expect(traffic.seen.slice(2)).toEqual(['notes/Ideas']);
    expect(traffic.aborted).toEqual([]);
  });

  it('puts plain requests on one pool, retries a 503, and passes a 404 on as an HttpErrorResponse', async () => {
    const { press, traffic, textsIn, isStable } = await open('interceptor');
    await press('Load reports');
    await eventually(() => traffic.open.size).toBeGreaterThanOrEqual(5);
    expect(await isStable()).toBe(false);

    await traffic.answerAtLimit(5, 15);
    await eventually(() => textsIn('Reports')).toEqual([...oneTo(11).map((id) => `${+id * 137} rows`), 'HTTP 404']);
    await eventually(isStable).toBe(true);
    expect(traffic.peak).toBe(5);
    expect(traffic.seen.toSorted()).toEqual([...oneTo(12), 3, 6, 9].map((id) => `reports/${id}`).sort());
  });

  it('retries a network failure, and gives up on a lasting 503 with its HttpErrorResponse', async () => {
    const { page, press, traffic, textsIn } = await open('interceptor');
    let refusals = 0;
    await page.route('**/reports/1', (route) => route.abort('connectionreset'), { times: 1 });
    await page.route(
      '**/reports/2',
      (route) => (refusals++, route.fulfill({ status: 503, headers: { 'retry-after': '0' } })),
    );
    traffic.answer();
    await press('Load reports');
    await eventually(async () => (await textsIn('Reports')).slice(0, 2)).toEqual(['137 rows', 'HTTP 503']);
    expect(refusals).toBe(4);
  });
});
