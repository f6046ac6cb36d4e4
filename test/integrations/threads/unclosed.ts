import { createThreads } from '../../../integrations/threads/index.js';

const threads = createThreads(new URL('worker.js', import.meta.url), { min: 2, max: 2, idleTimeout: Infinity });
console.log((await threads.task('double')(21)).right);
