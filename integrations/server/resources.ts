import { createPool } from '../../index.js';
import { ByteSemaphore } from './byteSemaphore.js';
import { FairLimit } from './fairLimit.js';
import { MEMORY_LIMITS, SHARED_SLOTS } from './limits.js';
import { MemoryBudget } from './memoryBudget.js';
import { BodySpool } from './spool.js';
import { WebhookSocketLimit } from './webhookSockets.js';

/** The slots, sockets and memory that all jobs and requests share. No stalled client or webhook can use them up. */
export class SharedServerResources {
  readonly slots = new FairLimit(SHARED_SLOTS);
  readonly sockets = new WebhookSocketLimit();
  readonly outgoingMemory = new MemoryBudget(MEMORY_LIMITS.outgoing);
  /** Acquired only for an upload that has arrived whole, so waiting for it depends on the store, never on a client. */
  readonly parsingLimit = new ByteSemaphore(MEMORY_LIMITS.parsing);
  /** Large replies are checked one at a time, each after a timer, so that requests get a turn between them. */
  readonly largeReplyChecks = createPool({ concurrency: 1 });
  readonly spool: BodySpool;

  constructor(dataFolder: string) {
    this.spool = new BodySpool(dataFolder, new MemoryBudget(MEMORY_LIMITS.incoming));
  }
}
