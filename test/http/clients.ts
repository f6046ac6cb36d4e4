import axios from 'axios';
import { ensureOk } from '../../index.js';

export type Get = (url: string, options?: { timeout?: number; signal?: AbortSignal }) => Promise<unknown>;

const withAxios =
  (adapter: 'http' | 'fetch'): Get =>
  (url, options) =>
    axios.get(url, { ...options, adapter, proxy: false });

const withFetch: Get = async (url, { timeout, signal = timeout ? AbortSignal.timeout(timeout) : null } = {}) =>
  ensureOk(await fetch(url, { signal })).json();

export const clients = [
  { client: 'fetch', get: withFetch },
  { client: 'axios', get: withAxios('http') },
  { client: 'axios over fetch', get: withAxios('fetch') },
];

export const errorOf = (call: Promise<unknown>): Promise<unknown> =>
  call.then(
    () => Promise.reject(new Error('The call succeeded')),
    (error: unknown) => error,
  );
