import { watchSignal } from '../attempt/signals.js';

/**
 * A node in the tree of a task and its subtasks. An abort reaches a node's children, and a node that ends without one
 * leaves its children to its parent. So an abort reaches all that runs below it, and ended nodes form no chain.
 */
export class Family {
  #parent: Family | undefined;
  #onAbort: ((reason: unknown) => void) | undefined;
  #signal: AbortSignal | undefined;
  #unwatch: (() => void) | undefined;
  #ended = false;
  readonly #children = new Set<Family>();

  /** Whether its own signal has aborted, or that of the nearest node above it which has one. */
  get aborted(): boolean {
    return this.#signalAbove()?.aborted ?? false;
  }

  get reason(): unknown {
    return this.#signalAbove()?.reason as unknown;
  }

  branch(onAbort?: (reason: unknown) => void): Family {
    const child = new Family();
    child.#onAbort = onAbort;
    child.#join(this.#nearestLive());
    return child;
  }

  follow(signal: AbortSignal): void {
    this.#signal = signal;
  }

  end(): void {
    this.#onAbort = undefined;
    if (this.#parent) {
      this.#parent.#children.delete(this);
      this.#parent.#listen();
    }
    if (!this.#signal || this.#signal.aborted) return;
    this.#ended = true;
    const heir = this.#nearestLive();
    for (const child of this.#children) child.#join(heir);
    this.#children.clear();
    this.#listen();
  }

  #join(parent: Family | undefined): void {
    this.#parent = parent;
    if (!parent) return;
    parent.#children.add(this);
    parent.#listen();
  }

  /** It listens to its signal while it has children. */
  #listen(): void {
    const signal = this.#signal!;
    if (this.#children.size === 0) return (this.#unwatch = void this.#unwatch?.());
    this.#unwatch ??= watchSignal(signal, () => {
      for (const child of [...this.#children]) child.#onAbort?.(signal.reason);
    });
  }

  #nearestLive(): Family | undefined {
    if (!this.#ended) return this;
    while (this.#parent && this.#parent.#ended) this.#parent = this.#parent.#parent;
    return this.#parent;
  }

  #signalAbove(): AbortSignal | undefined {
    const node = this.#signal ? this.#nearestLive() : this.#parent;
    return node && node.#signal;
  }
}
