import { install } from '@sinonjs/fake-timers';

/** Runs `work` under fake timers that begin at 0, and moves time on until it has settled. */
export async function inVirtualTime<T>(work: () => Promise<T>): Promise<T> {
  const clock = install({
    now: 0,
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date', 'performance'],
  });
  let isSettled = false;
  const result = work().finally(() => (isSettled = true));
  while (!isSettled) await clock.nextAsync();
  clock.uninstall();
  return result;
}

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));
