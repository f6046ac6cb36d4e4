import { createChannel } from 'rxjs-sluice';
import { expect, it } from 'vitest';

it('is closed from the call on, even with values left', () => {
  const channel = createChannel<number>();
  channel.trySend(1);
  expect(channel.closed).toBe(false);
  channel.close();
  expect([channel.closed, channel.size]).toEqual([true, 1]);
});
