// node build/bench/side.js SUITE SIDE
//
// Measures one side and prints its figure. Add --cpu-prof to profile it.
import { loadSuite } from './suite.js';

const [suiteName = '', sideName = ''] = process.argv.slice(2);
const { sides } = await loadSuite(suiteName);
const side = sides[sideName];
if (!side) throw new Error(`No side "${sideName}" in ${suiteName}. It has:\n${Object.keys(sides).join('\n')}`);

console.log(JSON.stringify(await side()));
