function integer(name: string, fallback: number, least: number): number {
  const text = process.env[name];
  if (text === undefined) return fallback;
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new RangeError(`${name} must be an integer of at least ${least}, but is ${JSON.stringify(text)}`);
}

function httpUrl(name: string): URL | undefined {
  const text = process.env[name];
  if (text === undefined) return undefined;
  if (/^https?:/.test(text) && URL.canParse(text)) return new URL(text);
  throw new RangeError(`${name} must be an http or https URL, but is ${JSON.stringify(text)}`);
}

/** Times are in milliseconds. */
export const settings = {
  port: integer('PORT', 3000, 0),
  catalogUrl: httpUrl('CATALOG_URL'),
  concurrency: integer('CONCURRENCY', 8, 1),
  maxQueued: integer('MAX_QUEUED', 100, 0),
  perTenant: {
    concurrency: integer('TENANT_CONCURRENCY', 4, 1),
    maxQueued: integer('TENANT_MAX_QUEUED', 20, 0),
  },
  timeout: integer('TIMEOUT', 2_000, 1),
  grace: integer('GRACE', 10_000, 1),
};
