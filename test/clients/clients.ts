// Each client calls the given loopback URL, with dummy credentials and without its own retries or telemetry.
import Anthropic from '@anthropic-ai/sdk';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { request as octokit } from '@octokit/request';
import Agent from 'agentkeepalive';
import { Gaxios } from 'gaxios';
import got from 'got';
import ky from 'ky';
import nodeFetch from 'node-fetch';
import OpenAI from 'openai';
import Stripe from 'stripe';
import superagent from 'superagent';
import * as undici from 'undici';
import { ensureOk } from '../../index.js';
import type { Get } from '../http/clients.js';

/** For a client that has no timeout but a signal's. */
const signalOf = ({ timeout, signal }: Parameters<Get>[1] = {}) => (timeout ? AbortSignal.timeout(timeout) : signal);

export const anthropic = (baseURL: string, timeout?: number) =>
  new Anthropic({ baseURL, apiKey: 'dummy', maxRetries: 0, timeout, openTelemetry: false });

export const openAi = (baseURL: string, timeout?: number) =>
  new OpenAI({ baseURL, apiKey: 'dummy', maxRetries: 0, timeout });

export const clients: Record<string, Get> = {
  // `strictContentLength` is the default of later versions, which do not run on Node 20.
  got: (url, { timeout, signal } = {}) =>
    got(url, { retry: { limit: 0 }, timeout: { request: timeout }, strictContentLength: true, signal }),

  ky: (url, { timeout = false, signal } = {}) => ky(url, { retry: 0, timeout, signal }).json(),

  'node-fetch': async (url, { timeout, signal } = {}) =>
    ensureOk(await nodeFetch(url, { signal, agent: timeout ? new Agent({ timeout }) : undefined })).text(),

  "undici's fetch": async (url, options) => ensureOk(await undici.fetch(url, { signal: signalOf(options) })).json(),

  "undici's request": async (url, { timeout, signal } = {}) => {
    const dispatcher = new undici.Agent().compose(undici.interceptors.responseError());
    return (await undici.request(url, { dispatcher, headersTimeout: timeout, signal })).body.json();
  },

  superagent: async (url, { timeout = 0, signal } = {}) => {
    const request = superagent.get(url).timeout(timeout);
    signal?.addEventListener('abort', () => void request.abort());
    return request;
  },

  gaxios: (url, options) => new Gaxios().request({ url, retry: false, noProxy: ['127.0.0.1'], ...options }),

  'the AWS SDK': async (url, { timeout, signal } = {}) => {
    const s3 = new S3Client({
      endpoint: url,
      forcePathStyle: true,
      region: 'us-east-1',
      defaultsMode: 'standard',
      credentials: { accessKeyId: 'dummy', secretAccessKey: 'dummy' },
      maxAttempts: 1,
      requestHandler: { requestTimeout: timeout, throwOnRequestTimeout: true },
    });
    const { Body } = await s3.send(new GetObjectCommand({ Bucket: 'bucket', Key: 'key' }), { abortSignal: signal });
    return Body!.transformToString();
  },

  Stripe: (url, { timeout } = {}) => {
    const { hostname: host, port, protocol } = new URL(url);
    const address = { host, port, protocol: protocol === 'https:' ? 'https' : 'http' } as const;
    return new Stripe('sk_test_dummy', {
      ...address,
      timeout,
      maxNetworkRetries: 0,
      telemetry: false,
    }).balance.retrieve();
  },

  OpenAI: (url, { timeout, signal } = {}) => openAi(url, timeout).models.retrieve('model', { signal }),

  Anthropic: (url, { timeout, signal } = {}) => anthropic(url, timeout).models.retrieve('model', {}, { signal }),

  Octokit: (url, options) => octokit('GET /', { baseUrl: url, request: { signal: signalOf(options) } }),
};
