import { setImmediate as nextTurn } from 'node:timers/promises';
import { config } from 'rxjs';
import { onTestFinished } from 'vitest';

export async function collectGarbage() {
  if (!globalThis.gc) throw new Error('These tests need node --expose-gc');
  // A WeakRef keeps its target alive until the turn that made or read it is over.
  await nextTurn();
  globalThis.gc();
}

/** Hands out objects, and counts those that something still refers to. */
export function trackedObjects() {
  const references: WeakRef<object>[] = [];
  return {
    make(id: number) {
      const object = { id };
      references.push(new WeakRef(object));
      return object;
    },
    async retained() {
      await collectGarbage();
      return references.filter((reference) => reference.deref()).length;
    },
  };
}

/** Gathers what RxJS reports as unhandled, and unhandled rejections, until the test ends. */
export function unhandledErrors() {
  const errors: unknown[] = [];
  const note = (error: unknown) => void errors.push(error);
  config.onUnhandledError = note;
  process.on('unhandledRejection', note);
  onTestFinished(() => {
    config.onUnhandledError = null;
    process.off('unhandledRejection', note);
  });
  return errors;
}
