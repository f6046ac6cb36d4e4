// node threads.mjs import|require WORKER: runs two tasks through that build, and leaves the threads open.
import { createRequire } from 'node:module';

const [build, worker] = process.argv.slice(2);
const entry = 'rxjs-sluice/threads';
const { createThreads } = build === 'import' ? await import(entry) : createRequire(import.meta.url)(entry);

const { task } = createThreads(new URL(worker, import.meta.url));
const bytes = Uint8Array.of(1, 2);
const reversed = await task('reverse', { transfer: 'both' })(bytes);
const { message, code } = (await task('fail')()).left.cause;
console.log(JSON.stringify({ reversed: reversed.right?.join(), kept: bytes.length, message, code }));
