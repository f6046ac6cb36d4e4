import { Budget } from './budget.js';
import { ByteLimit } from './byteLimit.js';
import { FairLimit } from './fairLimit.js';
import { IN_MEMORY, SHARED_SLOTS } from './limits.js';
import { Sockets } from './sockets.js';
import { Spool } from './spool.js';

/** What all jobs and requests share. None of it can be used up by a client or a webhook that stalls. */
export class Capacity {
  readonly slots = new FairLimit(SHARED_SLOTS);
  readonly sockets = new Sockets();
  readonly outgoing = new Budget(IN_MEMORY.outgoing);
  /** Only an upload that has arrived whole asks for this, so the wait depends on the store and never on a client. */
  readonly parsing = new ByteLimit(IN_MEMORY.parsing);
  readonly spool: Spool;

  constructor(dataFolder: string) {
    this.spool = new Spool(dataFolder, new Budget(IN_MEMORY.incoming));
  }
}
