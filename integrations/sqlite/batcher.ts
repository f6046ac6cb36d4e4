import type { GroupCommitWriter } from './writer.js';

const MOST_ITEMS = 32;
/** In characters. It keeps a shared write short, and a large text that finds no room from failing small ones. */
const MOST_TEXT = 100_000;

interface Batch<Item, Answer> {
  readonly items: Item[];
  readonly answers: Promise<Answer[]>;
  /** The writer's `count` with this batch's write. A later item must not get ahead of another write. */
  readonly position: number;
  text: number;
}

/** Gathers items that arrive one after another into one write, so that they can share its statements. */
export class Batcher<Item, Answer> {
  #open: Batch<Item, Answer> | undefined;

  /**
   * @param write Queues one write with `writer`, and gives an answer for each item. Items join the batch until the
   * write's change calls `collect`.
   */
  constructor(
    readonly writer: GroupCommitWriter,
    readonly write: (collect: () => Item[]) => Promise<Answer[]>,
  ) {}

  /** @param text How many characters the item stores. */
  async add(item: Item, text: number): Promise<Answer> {
    const batch = this.#joinable(text) ?? (this.#open = this.#begin());
    batch.text += text;
    const index = batch.items.push(item) - 1;
    return (await batch.answers)[index]!;
  }

  #joinable(text: number): Batch<Item, Answer> | undefined {
    const batch = this.#open;
    if (batch?.position !== this.writer.count) return undefined;
    return batch.items.length < MOST_ITEMS && batch.text + text <= MOST_TEXT ? batch : undefined;
  }

  #begin(): Batch<Item, Answer> {
    const items: Item[] = [];
    const collect = (): Item[] => {
      if (this.#open?.items === items) this.#open = undefined;
      return items;
    };
    // A write that never gets the lock fails without having collected.
    const answers = this.write(collect).finally(collect);
    return { items, answers, position: this.writer.count, text: 0 };
  }
}
