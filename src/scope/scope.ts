/** A caller's ambient context: its `AsyncLocalStorage` stores and its zone.js Zone. Node's `AsyncResource` is one. */
export interface Scope {
  runInAsyncScope<This, T>(action: (this: This, argument: T) => void, self?: This, argument?: T): void;
}

interface Zone {
  run<T>(action: () => T): T;
}

interface ScopeGlobals {
  Zone?: { current: Zone; root: Zone };
  process?: { getBuiltinModule?(id: string): { AsyncResource?: new (type: string) => Scope } | undefined };
}

const host = globalThis as ScopeGlobals;

const NO_SCOPE: Scope = { runInAsyncScope: (action, self, argument) => action.call(self!, argument!) };

let AsyncResource: (new (type: string) => Scope) | null | undefined;

export function captureScope(): Scope {
  if (AsyncResource === undefined) {
    AsyncResource = host.process?.getBuiltinModule?.('node:async_hooks')?.AsyncResource ?? null;
  }
  const stores = AsyncResource ? new AsyncResource('rxjs-sluice') : NO_SCOPE;
  const zone = host.Zone?.current;
  return zone ? inZone(zone, stores) : stores;
}

const inZone = (zone: Zone, stores: Scope): Scope => ({
  runInAsyncScope: (action, self, argument) =>
    stores.runInAsyncScope(() => zone.run(() => action.call(self!, argument!))),
});

export const outsideZones = <T>(action: () => T): T => (host.Zone ? host.Zone.root.run(action) : action());

/**
 * Whether a promise's callback may run outside the async context in which `then` was called. That is so under zone.js,
 * which runs those callbacks from a queue of its own.
 */
export const promisesLoseScope = (): boolean => host.Zone !== undefined;
