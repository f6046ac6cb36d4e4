import { setImmediate as nextTurn, setTimeout as realDelay } from 'node:timers/promises';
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
  const alive = async () => {
    await collectGarbage();
    return references.filter((reference) => reference.deref()).length;
  };
  return {
    alive,
    make(id: number) {
      const object = { id };
      references.push(new WeakRef(object));
      return object;
    },
    /** Those that stay alive. While V8 optimises a function on another thread, it holds what that closure captured. */
    async retained() {
      for (let delay = 1; delay < 2_000 && (await alive()) > 0; delay *= 2) await realDelay(delay);
      return alive();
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
