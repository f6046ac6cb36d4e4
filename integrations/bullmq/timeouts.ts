import type { Redis } from 'ioredis';

const STEPS = 4;

/**
 * Drops a connection on which a reply has been due for `limit` ms, because a server that has gone silent closes no
 * socket. Time is counted in steps, so that a stall of this process uses up only one. ioredis's `socketTimeout` is not
 * used, as it fires straight after a stall, before a reply that arrived long ago is read.
 */
export function dropWhenSilent(client: Redis, limit: number): NodeJS.Timeout {
  let [steps, read] = [0, 0];
  return setInterval(() => {
    const stream = client.stream as Redis['stream'] | undefined;
    if (!stream) return;
    steps = client.commandQueue.length > 0 && stream.bytesRead === read ? steps + 1 : 0;
    read = stream.bytesRead;
    if (steps > STEPS) stream.destroy(new Error(`it did not answer for ${limit} ms`));
  }, limit / STEPS).unref();
}

/**
 * Rejects if `reply` takes longer than `limit` ms. Time is counted in steps, so that a stall of this process, during
 * which no reply can be read, uses up only one.
 */
export function withTimeout<T>(limit: number, reply: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let steps = 0;
    const timer = setInterval(() => {
      if (++steps < STEPS) return;
      clearInterval(timer);
      reject(new Error(`it did not answer for ${limit} ms`));
    }, limit / STEPS);
    reply.finally(() => clearInterval(timer)).then(resolve, reject);
  });
}
