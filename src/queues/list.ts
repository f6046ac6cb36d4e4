import { Chain, type Linked } from './chain.js';
import type { Place } from './place.js';

interface Link<T> extends Place<T>, Linked<Link<T>> {}

/** First in, first out, and O(1) for every change, for values of any kind. */
export class List<T> {
  readonly #links = new Chain<Link<T>>();

  get size(): number {
    return this.#links.size;
  }

  push(value: T): Place<T> {
    const link: Link<T> = { value, previous: undefined, next: undefined };
    this.#links.push(link);
    return link;
  }

  peek(): T | undefined {
    return this.#links.first?.value;
  }

  peekLast(): T | undefined {
    return this.#links.last?.value;
  }

  shift(): T | undefined {
    const { first } = this.#links;
    if (first) this.#links.remove(first);
    return first?.value;
  }

  remove(place: Place<T>): void {
    this.#links.remove(place as Link<T>);
  }

  find(accepts: (value: T) => boolean): T | undefined {
    return this.#links.find((link) => accepts(link.value))?.value;
  }

  toArray(): T[] {
    return this.#links.toArray().map((link) => link.value);
  }
}
