import fc from 'fast-check';
import { expect, it } from 'vitest';
import { flawIn } from '../../../integrations/server/syntax.js';

function parses(text) {
  try {
    return (JSON.parse(text), true);
  } catch {
    return false;
  }
}

it('takes for JSON just what JSON.parse does', () => {
  const signs = fc.constantFrom('', ...'[]{}",:\\ \n\x01-+.0eu');
  fc.assert(
    fc.property(fc.json(), fc.nat(), fc.nat(1), signs, (json, place, cut, sign) => {
      const at = place % (json.length + 1);
      const text = json.slice(0, at) + sign + json.slice(at + cut);
      expect(flawIn(text) < 0).toBe(parses(text));
    }),
    { seed: 1, numRuns: 3_000 },
  );
});
