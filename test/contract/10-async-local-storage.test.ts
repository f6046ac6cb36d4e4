import { AsyncLocalStorage } from 'node:async_hooks';
import { describe } from 'vitest';
import { contextIsTheCallers } from './context-law.js';

const storage = new AsyncLocalStorage<number>();

describe("law 10: the AsyncLocalStorage store is the caller's", () => {
  contextIsTheCallers({
    run: (caller, action) => storage.run(caller, action),
    current: () => storage.getStore(),
  });
});
