import { createThreads } from '../../../integrations/threads/index.js';

const threads = createThreads(new URL('worker.js', import.meta.url), {
  max: 1,
  execArgv: ['--require', 'tsx/cjs'],
  resourceLimits: { maxOldGenerationSizeMb: Number(process.argv[2]) },
});
console.log((await threads.task('hoard')()).left.cause.code);
await threads.close();
