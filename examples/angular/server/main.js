import { join } from 'node:path';
import { serve } from './serve.js';

const port = process.env.PORT ?? '4200';
if (!/^\d+$/.test(port) || Number(port) > 65_535) {
  console.error(`PORT must be a number from 0 to 65535, but is ${JSON.stringify(port)}`);
  process.exit(2);
}

const build = process.argv[2] ?? 'zoneless';
const { url } = await serve({ site: join(import.meta.dirname, '../dist', build, 'browser'), port: Number(port) });
console.log(`The showcase is at ${url}`);
