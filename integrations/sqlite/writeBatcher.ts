import type { GroupCommitWriter } from './writer.js';

const MAX_ITEMS = 32;
/**
 * The most characters in a batch. This keeps a shared write short, and keeps a large text that does not fit on the disk
 * from failing small ones.
 */
const MAX_TEXT_LENGTH = 100_000;

interface Batch<Item, Answer> {
  readonly items: Item[];
  readonly answers: Promise<Answer[]>;
  /**
   * The writer's `count` just after this batch was queued. Once that has changed, no more items may join, or they would
   * overtake a later write.
   */
  readonly position: number;
  textLength: number;
}

/** Gathers items that arrive one after another into one write, so that they can share its statements. */
export class WriteBatcher<Item, Answer> {
  #openBatch: Batch<Item, Answer> | undefined;

  /**
   * @param write Queues one write with `writer`, and gives an answer for each item. Items join the batch until the
   * write's change calls `collect`.
   */
  constructor(
    readonly writer: GroupCommitWriter,
    readonly write: (collect: () => Item[]) => Promise<Answer[]>,
  ) {}

  /** @param textLength How many characters the item stores. */
  async add(item: Item, textLength: number): Promise<Answer> {
    const batch = this.#joinableBatch(textLength) ?? (this.#openBatch = this.#startBatch());
    batch.textLength += textLength;
    const index = batch.items.push(item) - 1;
    return (await batch.answers)[index]!;
  }

  #joinableBatch(textLength: number): Batch<Item, Answer> | undefined {
    const batch = this.#openBatch;
    if (batch?.position !== this.writer.count) return undefined;
    return batch.items.length < MAX_ITEMS && batch.textLength + textLength <= MAX_TEXT_LENGTH ? batch : undefined;
  }

  #startBatch(): Batch<Item, Answer> {
    const items: Item[] = [];
    const collect = (): Item[] => {
      if (this.#openBatch?.items === items) this.#openBatch = undefined;
      return items;
    };
    // `collect` also closes the batch, and a write that never gets the lock fails without having called it.
    const answers = this.write(collect).finally(collect);
    return { items, answers, position: this.writer.count, textLength: 0 };
  }
}
