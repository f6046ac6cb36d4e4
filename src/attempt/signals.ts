const watchers = /* @__PURE__ */ new WeakMap<AbortSignal, Set<() => void>>();

function notifyWatchers(this: AbortSignal): void {
  for (const watcher of watchers.get(this)!) watcher();
}

/**
 * Calls `watcher` when `signal` aborts, until the returned function is called. All watchers of a signal share one
 * listener: Node warns past ten, and takes linear time to add each.
 */
export function watchSignal(signal: AbortSignal, watcher: () => void): () => void {
  const all = watchers.get(signal) ?? new Set();
  if (all.size === 0) {
    watchers.set(signal, all);
    signal.addEventListener('abort', notifyWatchers);
  }
  all.add(watcher);
  return () => {
    if (all.delete(watcher) && all.size === 0) signal.removeEventListener('abort', notifyWatchers);
  };
}
