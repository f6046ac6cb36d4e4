import { AsyncLocalStorage } from 'node:async_hooks';
import { describe } from 'vitest';
import { callsKeepTheirContext } from './context-law.js';

const storage = new AsyncLocalStorage<number>();

describe("on a pool, the AsyncLocalStorage store is the caller's", () => {
  callsKeepTheirContext({
    run: (caller, action) => storage.run(caller, action),
    current: () => storage.getStore(),
  });
});
