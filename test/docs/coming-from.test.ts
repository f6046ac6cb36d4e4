import pLimit from 'p-limit';
import pMap from 'p-map';
import PQueue from 'p-queue';
import * as rxjs from 'rxjs';
import ts from 'typescript';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import * as sluice from '../../index.js';
import { blocksOf } from './compile.js';

const modules = { rxjs, 'rxjs-sluice': sluice };

/** Runs the page's block that exports `name`, and gives its exports. */
function recipe(name) {
  const { code } = blocksOf('docs/coming-from.md').find((block) =>
    new RegExp(`export .*\\b${name}\\b`).test(block.code),
  );
  const exports = {};
  const program = ts.transpile(code, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 });
  new Function('exports', 'require', program)(exports, (specifier) => modules[specifier]);
  return exports;
}

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function abortedAfter(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(new Error('stop')), ms);
  return controller.signal;
}

/** Plays a scene in virtual time. Its task takes as long as its input says, and fails if that is negative. */
async function play(scene, subject) {
  const began = Date.now();
  const starts = [];
  const ends = [];
  const task = async (ms) => {
    starts.push([Date.now() - began, ms]);
    await sleep(Math.abs(ms));
    if (ms < 0) throw new Error(`failed ${ms}`);
    return ms;
  };
  const note = (outcome) => ends.push([Date.now() - began, outcome]);
  for (const promise of [scene(subject, task, note)].flat()) promise.then(note, note);
  await vi.runAllTimersAsync();
  return { starts, ends };
}

function behavesLike(original, replacement, scenes) {
  it.each(Object.entries(scenes))('%s', async (_, scene) => {
    const expected = await play(scene, original());

    expect(expected.ends).not.toEqual([]);
    expect(await play(scene, replacement())).toEqual(expected);
  });
}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe('the p-map recipe', () => {
  behavesLike(
    () => pMap,
    () => recipe('pMap').pMap,
    {
      'keeps the order and the limit': (map, task) => map([50, 10, 21, 5, 7], task, { concurrency: 2 }),
      'has no limit by default': (map, task) => map(Array(20).fill(10), task),
      'takes no inputs': (map, task) => map([], task),
      'passes the index, and leaves Eithers alone': (map) => map(['a', 'b'], (_, left) => ({ _tag: 'Left', left })),
      'awaits promises among the inputs': (map, task) => map([sleep(5).then(() => 10), 20], task, { concurrency: 2 }),
      'starts nothing after a failure': (map, task) => map([100, -5, ...Array(30).fill(10)], task, { concurrency: 4 }),
      'rejects on a signal that has aborted': (map, task) => map([10], task, { signal: AbortSignal.abort('stop') }),
      'rejects when the signal aborts': (map, task) =>
        map([10, 50, 10], task, { concurrency: 1, signal: abortedAfter(15) }),
    },
  );

  it("holds a source's error until the running tasks end, where p-map does not", async () => {
    async function* broken() {
      yield 50;
      await sleep(10);
      throw new Error('broken');
    }
    const scene = (map, task) => map(broken(), task, { concurrency: 2 });

    expect((await play(scene, pMap)).ends).toEqual([[10, new Error('broken')]]);
    expect((await play(scene, recipe('pMap').pMap)).ends).toEqual([[50, new Error('broken')]]);
  });
});

describe('the p-limit recipe', () => {
  behavesLike(
    () => pLimit(2),
    () => recipe('pLimit').pLimit(2),
    {
      'keeps the limit, and starts in order': (limit, task) => [50, 10, 21, 5].map((ms) => limit(() => task(ms))),
      'rejects only the call that failed': (limit, task) => [50, -10, 21, 5].map((ms) => limit(() => task(ms))),
    },
  );
});

describe('the p-queue recipe', () => {
  function original() {
    const queue = new PQueue({ concurrency: 2 });
    return (task, options) => queue.add(task, options);
  }

  behavesLike(original, () => recipe('add').add, {
    'starts higher priorities first': (add, task) =>
      [50, 10, 21, -5, 7].map((ms, priority) => add(() => task(ms), { priority })),
    'frees the slot of an aborted task': (add, task) => [
      add(() => task(50), { signal: abortedAfter(10) }),
      add(() => task(60)),
      add(() => task(5)),
    ],
    'frees the slot of a task that timed out': (add, task) => [
      add(() => task(50), { timeout: 10 }).catch(() => 'timed out'),
      add(() => task(60)),
      add(() => task(5)),
    ],
    'rejects on a signal that has aborted': (add, task) => add(() => task(5), { signal: AbortSignal.abort('stop') }),
  });
});

describe('the switchMap recipe', () => {
  const original = (keyOf, task) =>
    rxjs.pipe(
      rxjs.groupBy(keyOf),
      rxjs.mergeMap((group) => group.pipe(rxjs.switchMap((input) => task(input)))),
    );
  const everyTen = (inputs, keyOf) => (operator, task, note) =>
    rxjs
      .interval(10)
      .pipe(
        rxjs.take(inputs.length),
        rxjs.map((n) => inputs[n]),
        operator(keyOf, task),
      )
      .forEach(note);

  behavesLike(
    () => original,
    () => recipe('switchPerKey').switchPerKey,
    {
      'does not wait for a stale promise': everyTen([500, 33, 42, 7], (ms) => ms % 2),
      'runs any number of keys': everyTen(
        Array.from({ length: 12 }, (_, n) => 200 + n),
        (ms) => ms,
      ),
      'errors at a failure': everyTen([500, -5, 42], () => 'one'),
    },
  );
});
