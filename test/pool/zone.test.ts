// zone.js patches promises and timers for good, so it has a test file to itself.
import 'zone.js/node';
import { describe } from 'vitest';
import { callsKeepTheirContext } from './context-law.js';

describe("on a pool, the Zone is the caller's", () => {
  callsKeepTheirContext({
    run: (caller, action) => Zone.root.fork({ name: `caller ${caller}`, properties: { caller } }).run(action),
    current: () => Zone.current.get('caller') as unknown,
  });
});
