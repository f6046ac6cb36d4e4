import { left, right } from 'fp-ts/lib/Either.js';
import { of } from 'rxjs';
import { expect, it } from 'vitest';
import { onEachStore, start } from './stores.js';

const cycle = { list: [] };
cycle.list.push(cycle);

const UNFIT = [
  [{ f() {} }, '.f is a function'],
  [cycle, '.list[0] is a cycle'],
  [[1n], '[0] is a BigInt'],
  [new Map(), ' is an instance of Map'],
  [{ at: new Date() }, '.at is an instance of Date'],
  [[NaN], '[0] is NaN'],
  [[undefined], '[0] is undefined'],
  [{ [Symbol('key')]: 1 }, ' is an object with a symbol for a key'],
  [Object.assign([1], { total: 1 }), ' is an array with named properties'],
  ['é'.repeat(2 * 1024 * 1024), ' is 4194306 bytes of JSON'],
];

onEachStore('Stored values', (store) => {
  /** The outcome of a job with this handler, as it is read from the store. */
  let types = 0;
  async function outcomeOf(jobs, handler, args?) {
    const type = `type ${types++}`;
    const { subscription } = start(jobs, type, handler);
    return jobs
      .task(type)(args)
      .finally(() => subscription.unsubscribe());
  }

  it('takes any text as an id or a type', async () => {
    const jobs = await store.open();
    const texts = ['0', '7', '07', '0:1', 'a:b', 'a%3Ab', 'a', 'A', 'a\0b', 'a\0c', ' ', '*', '{x}', 'meta', 'wait'];
    texts.push('__proto__', "'; DROP TABLE jobs; --", 'é\n😀', 'é'.repeat(512));
    for (const text of texts) expect(await jobs.submit(text, text, { id: text })).toEqual(right(text));

    for (const text of texts) {
      const worker = start(jobs, text, (args, { id }) => [args, id]);
      expect(await jobs.result(text)).toEqual(right([text, text]));
      expect(await jobs.list({ type: text })).toMatchObject([{ id: text, type: text }]);
      worker.subscription.unsubscribe();
    }
  });

  it('carries JSON there and back unchanged', async () => {
    const jobs = await store.open();
    start(jobs, 'echo', (args) => right(args));
    const values = [undefined, null, '', 0, false, [], {}, 0.1 + 0.2, 2 ** 53 - 1, '\0\ud800', left('data')];
    values.push({ $error: {} }, JSON.parse('{"__proto__":{"a":1}}'), 'x'.repeat(4 * 1024 * 1024 - 2));

    expect(await Promise.all(values.map((value) => jobs.task('echo')(value)))).toEqual(values.map(right));
  });

  it('refuses arguments that JSON would change, names the cause and stores nothing', async () => {
    const jobs = await store.open();
    for (const [value, cause] of UNFIT) await expect(jobs.submit('t', value)).rejects.toThrow(`args${cause}`);

    expect(await jobs.list()).toEqual([]);
  });

  it('fails a job whose result or Left JSON would change, and does not retry it', async () => {
    const jobs = await store.open();
    const worker = start(jobs, 't', ([n, side]) => (side === 'error' ? left : right)(UNFIT[n][0]));
    for (const [n, [, cause]] of UNFIT.entries()) {
      for (const side of ['result', 'error']) {
        const { left: error } = await jobs.task('t', { retry: 3 })([n, side]);
        expect(error.cause.message).toContain(`The ${side}${cause}`);
      }
    }
    expect(worker.runs).toHaveLength(UNFIT.length * 2);
  });

  it('fails a job whose pipeline has a Left before its last value', async () => {
    const jobs = await store.open();

    expect(await outcomeOf(jobs, () => of(right(1), left('bad row'), right(3)))).toEqual(left('bad row'));
  });

  it('keeps typed Lefts, even those that look like its own', async () => {
    const jobs = await store.open();
    const errors = [{ _tag: 'Declined', code: 51 }, undefined, null, '', { $error: { name: 'x' } }, { $plain: 1 }];
    errors.push({ _tag: 'Cancelled', reason: 'mine' }, { _tag: 'Rejected', reason: 'queue-full' }, new RangeError('r'));
    start(jobs, 't', async (n) => left(errors[n]));

    expect(await Promise.all(errors.map((_, n) => jobs.task('t')(n)))).toEqual(errors.map(left));
  });

  it('keeps the name, message, stack, cause and fields of a thrown error', async () => {
    const error = new Error('declined', { cause: new TypeError('inner') });
    Object.assign(error, { name: 'CardError', code: 'E51', at: new Date(0), big: 7n, retry() {}, self: error });
    const { left: failure } = await outcomeOf(await store.open(), () => Promise.reject(error));

    expect(failure).toEqual({ _tag: 'Thrown', cause: expect.any(Error) });
    expect(failure.cause).toMatchObject({ name: 'CardError', message: 'declined', stack: error.stack, code: 'E51' });
    expect(failure.cause.cause).toEqual(new TypeError('inner'));
    expect({ ...failure.cause }).toEqual({
      code: 'E51',
      at: '1970-01-01T00:00:00.000Z',
      big: '7',
      retry: '[a function]',
      self: '[a cycle]',
    });
  });

  it('keeps whatever else is thrown', async () => {
    const jobs = await store.open();
    for (const cause of [undefined, 'text', { status: 500 }]) {
      expect(await outcomeOf(jobs, () => Promise.reject(cause))).toEqual(left({ _tag: 'Thrown', cause }));
    }
  });

  it('names a bad option', async () => {
    const jobs = await store.open();
    const bad = { id: ['', '\ud800', 'x'.repeat(513), 7], priority: [0.5, 1e7], delay: [-1, Infinity], timeout: ['1'] };
    for (const [name, values] of Object.entries({ ...bad, retry: [-1, { when: () => true }] })) {
      for (const value of values) await expect(jobs.submit('t', 0, { [name]: value })).rejects.toThrow(name);
    }
    await expect(jobs.list({ status: 'done' })).rejects.toThrow('status');
    await expect(jobs.prune({})).rejects.toThrow('olderThan');
    await expect(jobs.close({ timeout: -1 })).rejects.toThrow('timeout');
    await expect(store.open({ lease: 0 })).rejects.toThrow('lease');
    expect(() => jobs.work('t', () => 1, { concurrency: 0 })).toThrow('concurrency');
    expect(() => jobs.work('t', () => 1, { pool: {} })).toThrow('pool');
    expect(() => jobs.task('t', { priority: NaN })).toThrow('priority');
    expect(await jobs.list()).toEqual([]);
  });
});
