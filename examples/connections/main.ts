// npm run example:connections
//
// Nine requests share three TCP connections. Each running task has one to itself, and closing the pool closes them.
import { lastValueFrom, toArray } from 'rxjs';
import { createPool, fromIterable, mapOrdered, unwrap } from 'rxjs-sluice';
import { type Connection, openConnection, openServer } from './server.js';

const words = 'the quick brown fox jumps over the lazy dog'.split(' ');

const server = await openServer();
const pool = createPool({
  concurrency: 3,
  resource: {
    create: () => openConnection(server.port),
    destroy: (connection: Connection) => connection.close(),
    idleTimeout: 30_000,
  },
});

const replies = await lastValueFrom(
  fromIterable(words).pipe(
    mapOrdered((word, { resource }) => resource.ask(word), { pool }),
    unwrap(),
    toArray(),
  ),
);
await pool.close();
await server.close();

console.log(replies.join(' '));
console.log(`${replies.length} requests over ${server.accepted()} connections`);
