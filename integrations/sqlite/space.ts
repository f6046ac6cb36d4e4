// What the system allows a file to take. Each figure is in bytes, and is Infinity if the system does not say.
import { readFileSync, statfsSync } from 'node:fs';

export function freeSpace(path: string): number {
  try {
    const { blocks, bsize, bfree, bavail } = statfsSync(path);
    return blocks > 0 ? bsize * (process.geteuid?.() === 0 ? bfree : bavail) : Infinity;
  } catch {
    return Infinity;
  }
}

/** What `ulimit -f` has set for this process. Only Linux tells it. */
export function fileSizeLimit(): number {
  try {
    return Number(/^Max file size +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}
