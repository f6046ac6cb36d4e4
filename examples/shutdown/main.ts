// npm run example:shutdown
//
// Shuts down with a deadline: work goes on for half a second, and then the pool aborts the rest and names it.
// A service would do this in its SIGTERM handler.
import { setTimeout as sleep } from 'node:timers/promises';
import { createPool } from 'rxjs-sluice';

const pool = createPool({ concurrency: 2 });

async function submit(name: string, takes: number): Promise<string> {
  const result = await pool.run(({ signal }) => sleep(takes, undefined, { signal }), { name });
  return `${name.padEnd(16)}${result._tag === 'Right' ? 'done' : result.left._tag}`;
}

const outcomes = [
  submit('send receipt', 10),
  submit('rebuild index', 60_000),
  submit('export orders', 60_000),
  submit('send newsletter', 10), // stuck behind the two long ones
];

const closed = pool.close({ timeout: 500 });
outcomes.push(submit('late arrival', 10));
const { unfinished } = await closed;

for (const outcome of outcomes) console.log(await outcome);
console.log(`\nUnfinished: ${unfinished.join(', ')}`);
