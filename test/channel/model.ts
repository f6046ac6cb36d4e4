import type { ChannelOptions } from '../../index.js';

export interface Value {
  id: number;
  key: number;
  rank: number;
}

/** What a channel should do, on plain arrays. A call is known by a number, and a send by its value's `id`. */
export class Model {
  /** Oldest first. */
  values: Value[] = [];
  senders: Value[] = [];
  receivers: { id: number; max: number; until: number }[] = [];
  closed = false;
  readonly answers = new Map<number, boolean | Value[]>();
  readonly dropped: [Value, string][] = [];

  constructor(readonly options: ChannelOptions<Value> & { capacity: number }) {}

  get inOrder() {
    const { order } = this.options;
    if (typeof order === 'function') return [...this.values].sort(order);
    return order === 'lifo' ? [...this.values].reverse() : [...this.values];
  }

  send(value: Value, mayWait: boolean) {
    const { capacity, overflow } = this.options;
    const room = this.receivers.length > 0 || this.values.length < capacity;
    const fits = (room || this.#rival(this.values, value) >= 0) && this.#rival(this.senders, value) < 0;
    if (this.closed) this.answers.set(value.id, false);
    else if (fits || overflow === 'drop-oldest') {
      this.#accept(value);
      if (!fits) this.dropped.push([this.values.shift()!, 'overflow']);
    } else if (mayWait && overflow === 'wait') this.senders.push(value);
    else this.answers.set(value.id, false);
    this.#settle();
  }

  receive(id: number, max: number, until: number) {
    this.receivers.push({ id, max, until });
    this.#settle();
  }

  cancel(id: number) {
    if (this.senders.some((value) => value.id === id)) this.answers.set(id, false);
    if (this.receivers.some((receiver) => receiver.id === id)) this.answers.set(id, []);
    this.senders = this.senders.filter((value) => value.id !== id);
    this.receivers = this.receivers.filter((receiver) => receiver.id !== id);
    this.#settle();
  }

  expire(now: number) {
    for (const { id, until } of this.receivers) if (until <= now) this.cancel(id);
  }

  remove(matches: (value: Value) => boolean) {
    const removed = this.inOrder.filter(matches);
    this.values = this.values.filter((value) => !matches(value));
    this.#settle();
    return removed;
  }

  close() {
    this.closed = true;
    for (const { id } of this.senders.splice(0)) this.answers.set(id, false);
    this.#settle();
  }

  #rival(among: Value[], { key }: Value) {
    return this.options.key ? among.findIndex((other) => other.key === key) : -1;
  }

  #accept(value: Value) {
    const at = this.#rival(this.values, value);
    if (at < 0) this.values.push(value);
    else this.dropped.push([this.values.splice(at, 1, value)[0]!, 'replaced']);
    this.answers.set(value.id, true);
  }

  #admit() {
    const fits = (value: Value) => this.values.length < this.options.capacity || this.#rival(this.values, value) >= 0;
    while (this.senders[0] && fits(this.senders[0])) this.#accept(this.senders.shift()!);
  }

  #settle() {
    const available = () => this.values.length + this.senders.length > 0;
    this.#admit();
    while (this.receivers.length > 0 && (available() || this.closed)) {
      const { id, max } = this.receivers.shift()!;
      const taken: Value[] = [];
      while (taken.length < max && available()) {
        if (this.values.length === 0) this.#accept(this.senders.shift()!);
        taken.push(...this.values.splice(this.values.indexOf(this.inOrder[0]!), 1));
        this.#admit();
      }
      this.answers.set(id, taken);
    }
  }
}
