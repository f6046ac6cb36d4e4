/* global module */
// Node cannot tell the names of these exports from the source.
Object.assign(module.exports, {
  reverse: (bytes) => bytes.reverse(),
  fail: () => Promise.reject(Object.assign(new Error('disk full'), { code: 'ENOSPC' })),
});
