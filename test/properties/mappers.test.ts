import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { forEachMapper } from '../support/cases.js';
import { unhandledErrors } from '../support/leaks.js';
import * as laws from './laws.js';
import { calmScripts, play, wildScripts, type Script } from './script.js';
import { search } from './search.js';

const always = [laws.limitIsKept, laws.inputsAreAccountedFor, laws.orderIsKept, laws.nothingIsLeft];

afterEach(() => void vi.useRealTimers());

describe('random scripts', () => {
  forEachMapper((mapper) => {
    it.each<[string, fc.Arbitrary<Script>, typeof always]>([
      ['failures, timeouts and retries', calmScripts, [laws.limitIsReached, laws.memoryIsBounded]],
      ['overflow, stops and re-entrant calls', wildScripts, [laws.haltIsPrompt]],
    ])('keeps the laws through %s', async (_, scripts, further) => {
      const unhandled = unhandledErrors();
      const property = fc.asyncProperty(scripts, async (script) => {
        const played = await play(mapper, script);
        for (const check of [...always, ...further]) check(played);
        expect(unhandled.splice(0)).toEqual([]);
      });
      await fc.assert(property, search);
    });
  });
});
