import { NEVER, of } from 'rxjs';
import { latestPerKey, mapOrdered, retryBackoff, stopOnFirstError } from 'rxjs-sluice';
import { toAsyncIterable, withTimeout } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { forEachMapper } from '../support/cases.js';

/** For each option, values of the wrong type and values out of range. */
type BadValues = Record<string, [wrongType: unknown[], outOfRange: unknown[]]>;

const positiveInteger: BadValues[string] = [['4'], [0, -1, 1.5, NaN]];
const count: BadValues[string] = [['4'], [-1, 1.5, NaN]];
const duration: BadValues[string] = [['4'], [-1, NaN]];
const choice: BadValues[string] = [[4], ['sometimes']];
const notPrimitive: BadValues[string] = [[4, 'often'], []];

const mapperOptions: BadValues = {
  concurrency: positiveInteger,
  timeout: duration,
  retry: count,
  abandonAfter: duration,
  prefetch: count,
  maxQueued: count,
  overflow: choice,
  maxWait: duration,
  signal: notPrimitive,
  deadline: duration,
  whenStopped: choice,
  onSettled: notPrimitive,
  scheduler: notPrimitive,
};

const retryOptions: BadValues = {
  retries: count,
  delay: duration,
  factor: duration,
  maxDelay: duration,
  jitter: choice,
  when: notPrimitive,
  delayFor: notPrimitive,
  maxElapsed: duration,
  resetAfter: duration,
  onRetry: notPrimitive,
  random: notPrimitive,
};

const task = (input: unknown) => input;

function refuses(badValues: BadValues, make: (options: never) => unknown) {
  it.each(Object.entries(badValues))('refuses a bad %s', (name, [wrongType, outOfRange]) => {
    for (const value of [...wrongType, ...outOfRange]) {
      const attempt = () => make({ [name]: value } as never);
      expect(attempt).toThrow(wrongType.includes(value) ? TypeError : RangeError);
      expect(attempt).toThrow(new RegExp(`\\b${name} must be .+, but got ['"]?${String(value)}`));
    }
  });
}

describe('law 11: bad options fail at once', () => {
  forEachMapper(({ create }) => {
    refuses(mapperOptions, (options) => create(task, options));
    describe('retry', () => refuses(retryOptions, (retry) => create(task, { retry })));

    it('names the option, what it takes and what it got', () => {
      expect(() => create(task, 0)).toThrow(
        new RangeError('concurrency must be a positive integer or Infinity, but got 0'),
      );
    });

    it('refuses a task that is no function', () => {
      expect(() => create(undefined as never)).toThrow(TypeError);
      expect(() => create(undefined as never)).toThrow(/task must be .+, but got undefined/);
    });

    it('refuses options that are neither a number nor an object', () => {
      expect(() => create(task, '4' as never)).toThrow(TypeError);
    });

    it('takes undefined as the default of every option', () => {
      const options = Object.fromEntries(Object.keys(mapperOptions).map((name) => [name, undefined]));
      expect(() => create(task, options)).not.toThrow();
    });
  });

  describe('mapOrdered alone', () => {
    refuses({ window: positiveInteger }, (options) => mapOrdered(task, options));
  });

  describe('latestPerKey alone', () => {
    refuses({ running: choice, superseded: choice }, (options) => latestPerKey(task, task, options));
    refuses({ keyOf: notPrimitive }, ({ keyOf }) => latestPerKey(keyOf, task));
  });

  describe('withTimeout', () => refuses({ total: duration, each: duration }, withTimeout));
  describe('retryBackoff', () => refuses(retryOptions, retryBackoff));
  describe('toAsyncIterable', () => {
    refuses({ prefetch: count }, (options) => toAsyncIterable(NEVER, options));
  });

  describe('stopOnFirstError', () => {
    refuses({ running: choice, when: notPrimitive }, stopOnFirstError);

    it.each(['finish', 'abort-and-wait'] as const)('refuses %s with no mapper before it', (running) => {
      expect(() => of().pipe(stopOnFirstError({ running }))).toThrow(TypeError);
    });
  });
});
