// The `await` makes this a module that `require` cannot load.
export const { reverse, fail } = (await import('./threads-worker.cjs')).default;
