import { Redis } from 'ioredis';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Queue } from 'bullmq';
import { firstValueFrom, take, toArray } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { RedisConnections } from '../../integrations/connection/redisConnections.js';
import { openJobs } from '../../integrations/bullmq/index.js';
import { prefixOf, toKey } from '../../integrations/bullmq/layout.js';
import { REGISTER } from '../../integrations/bullmq/scripts.js';
import { MAX_LOSSES } from '../../integrations/jobs/store.js';
import { lacksRedis, startRedis } from '../support/redis.js';
import { useRedis } from './jobs/ownRedis.js';

const right = (value) => ({ _tag: 'Right', right: value });

describe.skipIf(lacksRedis('The BullMQ store'))('the BullMQ store', { timeout: 20_000 }, () => {
  const redis = useRedis();
  const { open } = redis;

  /** Stands before Redis, and breaks the connection once, at the first request that contains some text. */
  async function faultyLine() {
    let fault, down;
    const server = createServer((client) => {
      if (down) return void client.destroy();
      const upstream = connect(redis.connection).on('error', () => {});
      client.on('error', () => {}).on('close', () => upstream.end());
      upstream.on('close', () => client.destroy()).pipe(client);
      client.on('data', (data) => {
        const at = fault ? data.indexOf(fault.text) : -1;
        if (at < 0) return upstream.write(data);
        upstream.unpipe(client).resume();
        upstream.end(fault.loses === 'reply' ? data : data.subarray(0, at));
        down = fault.until?.then(() => (down = undefined));
        fault = undefined;
      });
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => void server.close());
    return {
      connection: { host: '127.0.0.1', port: server.address().port },
      breakAt: (text, loses, until?) => (fault = { text, loses, until }),
      broke: () => fault === undefined,
    };
  }

  describe('connection', () => {
    it.each([
      ['none', () => undefined, /connection must be a Redis URL or address, but got undefined/],
      ['no host', ({ port }) => ({ port }), /connection.host must be given/],
      ['another scheme', ({ host, port }) => `http://:secret@${host}:${port}`, /^(?!.*secret).*of the form redis/],
      ['a key prefix', (address) => ({ ...address, keyPrefix: 'a' }), /keyPrefix/],
      ['no nodes', () => ({ nodes: [] }), /connection.nodes must be an array/],
      ['a node without a host', ({ port }) => ({ nodes: [{ port }] }), /nodes\[0\].host must be given/],
      ['a database in a cluster', (address) => ({ nodes: [address], db: 1 }), /only database of a cluster/],
      ['sentinels without a name', (address) => ({ sentinels: [address] }), /connection.name must be/],
      ['a client', () => redis.admin, /but got a client/],
      ['a database that the server lacks', (address) => ({ ...address, db: 99 }), /DB index is out of range/],
    ])('refuses %s', async (_, connection, message) => {
      await expect(open({ connection: connection(redis.connection) })).rejects.toThrow(message);
    });

    it('drops a connection whose database is refused, and does not report that to itself without end', async () => {
      const client = new RedisConnections(Redis, { ...redis.connection, db: 99 }, 1_000, 'key', 'jobs.md').connect();
      let errors = 0;
      client.prependListener('error', () => errors++);
      await new Promise((resolve) => client.once('close', resolve));
      client.disconnect();

      expect(errors).toBe(2);
    });

    it('takes the user, password and database from a URL, and says when they are wrong', async () => {
      await redis.admin.acl('SETUSER', 'ada', 'on', '>p@ss/word', '~sluice:*', '&sluice:*', '+@all');
      const url = (password) => `redis://ada:${password}@127.0.0.1:${redis.connection.port}/3`;
      await (await open({ connection: url('p%40ss%2Fword'), name: 'url' })).submit('a', 1, { id: 'x' });
      const direct = await open({ connection: { ...redis.connection, db: 3 }, name: 'url' });
      expect(await direct.get('x')).toMatchObject({ args: 1 });
      await expect(open({ connection: url('wrong'), patience: 1_000 })).rejects.toThrow(/WRONGPASS/);
    });

    it('keeps a password out of its refusals', async () => {
      const url = `redis://ada:100%secret@127.0.0.1:${redis.connection.port}`;
      const errors = await Promise.all([openJobs(url), openJobs({ connection: url })].map((p) => p.catch(String)));
      expect(errors).toEqual([expect.stringContaining('{ connection }'), expect.stringContaining('%25')]);
      expect(errors.join()).not.toContain('secret');
    });

    it('names the cause when Redis stays away, and works again when it is back', async () => {
      const own = await startRedis();
      onTestFinished(() => own.stop());
      const jobs = await open({ connection: own.connection, patience: 1_500 });
      await jobs.submit('a', 1);
      await own.kill();
      const failure = { name: 'StoreUnavailableError', message: expect.stringContaining('ECONNREFUSED') };
      await Promise.all([
        expect(jobs.submit('a', 2)).rejects.toMatchObject(failure),
        expect(firstValueFrom(jobs.work('a', String))).rejects.toMatchObject(failure),
        expect(open({ connection: own.connection, patience: 500 })).rejects.toMatchObject(failure),
      ]);
      await own.restart();
      expect(await jobs.submit('a', 3, { id: 'x' })).toEqual(right('x'));
    });

    it('leaves none open after close', async () => {
      const jobs = await open({ connection: { ...redis.connection, connectionName: 'closing' } });
      jobs.work('a', String).subscribe();
      await jobs.task('a')(1);
      expect(await redis.admin.client('LIST')).toContain('name=closing');
      await jobs.close();
      await vi.waitFor(async () => expect(await redis.admin.client('LIST')).not.toContain('name=closing'));
    });
  });

  describe('a connection that breaks', () => {
    it.each(['request', 'reply'])('stores a job once when the %s of its submit is cut', async (loses) => {
      const line = await faultyLine();
      const jobs = await open({ connection: line.connection });
      // This text is in the second half of the transaction, after BullMQ's add.
      line.breakAt(REGISTER.slice(0, 40), loses);
      expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));
      expect(line.broke()).toBe(true);
      expect(await jobs.list()).toMatchObject([{ id: 'x', status: 'pending' }]);
    });

    it.each([
      ['result', right('the verdict'), right('the verdict')],
      ['failure', { _tag: 'Left', left: 'the verdict' }, { _tag: 'Left', left: { error: 'the verdict' } }],
    ])('emits a %s whose acknowledgement was lost', async (_, outcome, emitted) => {
      const line = await faultyLine();
      const jobs = await open({ connection: line.connection });
      await jobs.submit('a', 1);
      line.breakAt('the verdict', 'reply');
      expect(await firstValueFrom(jobs.work('a', () => outcome))).toMatchObject(emitted);
      expect(line.broke()).toBe(true);
    });

    it('emits a result whose acknowledgement was lost, although a task has deleted the job meanwhile', async () => {
      const [line, name] = [await faultyLine(), randomUUID()];
      const jobs = await open({ connection: line.connection, name });
      line.breakAt('the verdict', 'reply', (await open({ name })).task('a')(1));
      expect(await firstValueFrom(jobs.work('a', () => 'the verdict'))).toEqual(right('the verdict'));
      expect(line.broke()).toBe(true);
    });
  });

  describe('what is stored', () => {
    it.each([
      ['3', /format "3", which is newer: upgrade rxjs-sluice/],
      ['mine', /not one of rxjs-sluice/],
    ])('refuses format %s, and leaves it untouched', async (format, message) => {
      const name = randomUUID();
      await (await open({ name })).submit('a', 1);
      expect(await redis.admin.getset(`sluice:{_${name}}:format`, format)).toBe('2');
      const changes = async () => (await redis.admin.info('persistence')).match(/changes_since_last_save:\d+/)[0];
      const before = await changes();
      await expect(open({ name })).rejects.toThrow(message);
      expect(await changes()).toBe(before);
    });

    it('keeps apart the texts that BullMQ refuses or uses itself', async () => {
      const texts = ['0', '0:1', 'wait', 'meta', 'a', 'a:lock', 'a%3alock', '{a}', '_a', '%', 'é\0😀'];
      const jobs = await open({ name: 'a:{b}' });
      for (const text of texts) await jobs.submit(text, text, { id: text });
      for (const text of texts) {
        expect(await firstValueFrom(jobs.work(text, (_, { id }) => id))).toEqual(right(text));
      }
      expect(await jobs.list()).toMatchObject(texts.map((text) => ({ id: text, type: text, result: text })));
    });

    it('gives an id to one of several types that race for it, and queues no other', async () => {
      const name = randomUUID();
      const racers = await Promise.all([0, 1, 2, 3].map(() => open({ name })));
      const results = await Promise.all(racers.map((jobs, n) => jobs.submit(`t${n}`, n, { id: 'x', delay: n % 2 })));
      expect(results.filter(({ _tag }) => _tag === 'Right')).toHaveLength(1);
      const keys = await redis.admin.keys(`${prefixOf(name)}:*`);
      expect(keys.filter((key) => /:(_x|prioritized|delayed)$/.test(key))).toHaveLength(2);
    });

    it('is a queue that BullMQ can read, and keeps nothing of a job that is gone', async () => {
      const name = randomUUID();
      const jobs = await open({ name });
      await jobs.submit('a', 1, { id: 'done' });
      await firstValueFrom(jobs.work('a', String));
      for (const id of ['cancelled', 'removed']) await jobs.submit('a', 1, { id, delay: 60_000 });
      await jobs.cancel('cancelled');
      const queue = new Queue('_a', { connection: redis.connection, prefix: prefixOf(name), skipMetasUpdate: true });
      onTestFinished(() => queue.close());
      expect(await queue.getJobCounts()).toMatchObject({ completed: 1, failed: 1, delayed: 1, active: 0 });

      await jobs.remove('removed');
      expect(await jobs.prune({ olderThan: 0 })).toBe(2);
      const keys = await redis.admin.keys(`${prefixOf(name)}:*`);
      expect(keys.filter((key) => !/:(format|count|types|meta|id|pc|events|marker|stalled-check)$/.test(key))).toEqual(
        [],
      );
    });

    it('lists and prunes past one page of its scripts', async () => {
      const jobs = await open();
      const ids = Array.from({ length: 2_100 }, (_, n) => String(n));
      await Promise.all(ids.map((id, n) => jobs.submit(n % 2 ? 'odd' : 'even', n, { id })));
      const page = await jobs.list({ type: 'odd', offset: 499, limit: 502 });
      expect(page.map(({ id }) => id)).toEqual(ids.filter((_, n) => n % 2).slice(499, 1_001));
      await Promise.all(ids.map((id) => jobs.cancel(id)));
      expect(await jobs.prune({ olderThan: 0 })).toBe(2_100);
    });

    it('carries on when Redis forgets its scripts', async () => {
      const jobs = await open();
      jobs.work('a', String).subscribe();
      await jobs.task('a')(1);
      await redis.admin.script('FLUSH');
      expect(await jobs.task('a')(2)).toEqual(right('2'));
    });

    it('says that Redis is full, and takes no id', async () => {
      const jobs = await open({ patience: 1_000 });
      await redis.admin.config('SET', 'maxmemory', 1);
      const refused = jobs.submit('a', 1, { id: 'x' }).finally(() => redis.admin.config('SET', 'maxmemory', 0));
      await expect(refused).rejects.toThrow(/OOM/);
      expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));
    });
  });

  it('orders the whole range of priorities, with 0 in its place', async () => {
    const jobs = await open();
    for (const priority of [0, -1_000_000, 1, 1_000_000, -1]) await jobs.submit('a', priority, { priority });
    const results = await firstValueFrom(jobs.work('a', (n) => n, { concurrency: 1 }).pipe(take(5), toArray()));
    expect(results).toEqual([1_000_000, 1, 0, -1, -1_000_000].map(right));
  });

  it('fails a job that keeps losing its lock, and refuses every stale verdict', async () => {
    const name = randomUUID();
    const jobs = await open({ name, lease: 400 });
    await jobs.submit('a', 1, { id: 'x' });
    const handler = vi.fn(() => redis.admin.del(`${prefixOf(name)}:_a:${toKey('x')}:lock`));
    jobs.work('a', handler).subscribe();
    expect(await jobs.result('x')).toMatchObject({ left: { cause: { name: 'WorkerLostError' } } });
    expect(handler).toHaveBeenCalledTimes(MAX_LOSSES + 1);
    expect(await jobs.get('x')).toMatchObject({ status: 'failed', attempts: MAX_LOSSES + 1 });
  });
});
