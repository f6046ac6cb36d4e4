// node use-entry.mjs import|require ENTRY [REDIS]: does one piece of real work through that build of the entry, and
// prints its value or the message of its error.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { json } from 'node:stream/consumers';

const [build, entry, redis] = process.argv.slice(2);
const load = (name) => (build === 'import' ? import(name) : createRequire(import.meta.url)(name));
const greet = (name) => `Hello, ${name}`;

function valueOf(result) {
  if (result._tag === 'Left') throw result.left.cause ?? result.left;
  return result.right;
}

async function runJob(jobs) {
  try {
    jobs.work('greet', greet).subscribe();
    return valueOf(await jobs.task('greet')('Ada'));
  } finally {
    await jobs.close();
  }
}

async function runBatch(service, webhook) {
  const send = (method, path, body) => globalThis.fetch(service + path, { method, body: JSON.stringify(body) });
  const { id } = await (await send('POST', '/job', { url: webhook, secret: 'sesame', concurrency: 1 })).json();
  await send('PUT', `/job/${id}/input`, [{ key: 'a', value: 'Ada' }]);
  await send('POST', `/job/${id}/complete`);
  return (await (await send('GET', `/job/${id}/output`)).json())[0].value;
}

const uses = {
  bullmq: async ({ openJobs }) => runJob(await openJobs({ connection: JSON.parse(redis), name: build })),

  sqlite: async ({ openJobs }) => runJob(await openJobs(`${build}.db`)),

  async threads({ createThreads }) {
    const threads = createThreads(new URL('threads-worker.mjs', import.meta.url));
    return valueOf(
      await threads
        .task('reverse')([1, 2])
        .finally(() => threads.close()),
    );
  },

  async server({ createBatchServer }) {
    const server = await createBatchServer({ port: 0, data: `${build}-batches` });
    const webhook = createServer(async (request, response) => response.end(JSON.stringify(greet(await json(request)))));
    try {
      await once(webhook.listen(0, '127.0.0.1'), 'listening');
      return await runBatch(server.url, `http://127.0.0.1:${webhook.address().port}`);
    } finally {
      await server.close();
      webhook.close();
    }
  },

  async otel({ instrumentPool }) {
    const { createPool } = await load('rxjs-sluice');
    const { MeterProvider, MetricReader } = await load('@opentelemetry/sdk-metrics');
    const reader = new MetricReader();
    const provider = new MeterProvider();
    provider.addMetricReader(reader);
    const pool = createPool({ concurrency: 1 });
    instrumentPool(pool, provider.getMeter('test'));
    await pool.run(() => 1);
    const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0];
    const read = (name) => metrics.find(({ descriptor }) => descriptor.name === name).dataPoints[0].value;
    const { count, buckets } = read('sluice.pool.attempt.run.duration');
    return { submitted: read('sluice.pool.task.submitted'), timed: count, firstBucket: buckets.boundaries[0] };
  },
};

// Not caught: an entry loads whatever its peers are.
const exported = await load(`rxjs-sluice/${entry}`);
const outcome = await uses[entry](exported).then(
  (value) => ({ value }),
  (error) => ({ error: error.message }),
);
console.log(JSON.stringify(outcome));
