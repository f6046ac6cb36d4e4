// node exports-of.mjs SPECIFIER: prints the names that each build of an entry exports.
import { createRequire } from 'node:module';

const specifier = process.argv[2];
const esm = Object.keys(await import(specifier)).sort();
const cjs = Object.keys(createRequire(import.meta.url)(specifier)).sort();
console.log(JSON.stringify({ esm, cjs }));
