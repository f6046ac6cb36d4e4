// Redis as it is deployed: with sentinels, as a cluster, behind TLS. All of it is on loopback.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { vi } from 'vitest';

const host = '127.0.0.1';
const until = (condition) => vi.waitUntil(condition, { timeout: 60_000, interval: 50 });
const inParallel = (count, make) => Promise.all(Array.from({ length: count }, make));

async function freePort() {
  const server = createServer().listen(0, host);
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Signed by itself, for 127.0.0.1 and localhost. */
export function makeCertificate() {
  const dir = mkdtempSync(join(tmpdir(), 'sluice-tls-'));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost';
  const output = `-addext subjectAltName=DNS:localhost,IP:${host} -keyout key -out cert`;
  execFileSync('openssl', `${request} ${output}`.split(' '), { cwd: dir, stdio: 'pipe' });
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(dir, name), 'utf8'));
  rmSync(dir, { recursive: true });
  return { key, cert };
}

/** With a `certificate` it speaks nothing but TLS. */
export async function startServer(settings = [], { certificate = undefined, sentinel = false } = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'sluice-redis-'));
  const port = await freePort();
  const lines = [`bind ${host}`, `dir "${dir}"`];
  if (!sentinel) lines.push('save ""', 'appendonly yes', 'appendfsync no', 'repl-diskless-sync-delay 0');
  if (certificate) {
    for (const name of ['key', 'cert']) writeFileSync(join(dir, name), certificate[name]);
    lines.push('port 0', `tls-port ${port}`, 'tls-auth-clients no', 'tls-replication yes', 'tls-cluster yes');
    lines.push(`tls-key-file "${dir}/key"`, `tls-cert-file "${dir}/cert"`, `tls-ca-cert-file "${dir}/cert"`);
  } else lines.push(`port ${port}`);
  const file = join(dir, 'redis.conf');
  writeFileSync(file, [...lines, ...settings, ''].join('\n'));

  let child;
  const killNow = () => child.kill('SIGKILL');
  const kill = async () => void (killNow() && (await once(child, 'exit')));
  const start = () =>
    new Promise((resolve, reject) => {
      let log = '';
      child = spawn('redis-server', sentinel ? [file, '--sentinel'] : [file], { stdio: ['ignore', 'pipe', 'inherit'] });
      child.stdout.on('data', (text) => /Ready to accept|\+monitor/.test((log += text)) && resolve(log));
      child.on('error', reject).on('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
    });
  const starting = start();
  process.setMaxListeners(process.getMaxListeners() + 1).on('exit', killNow);
  await starting;

  const tls = certificate && { ca: certificate.cert };
  const admin = new Redis({ host, port, tls, protocol: 2, retryStrategy: () => 50, maxRetriesPerRequest: null });
  return {
    connection: { host, port },
    admin: admin.on('error', () => {}),
    kill,
    signal: (name) => child.kill(name),
    restart: () => kill().then(start),
    async stop() {
      admin.disconnect();
      await kill();
      process.off('exit', killNow).setMaxListeners(process.getMaxListeners() - 1);
      rmSync(dir, { recursive: true, force: true });
    },
  };
}

const each = (servers, action) => async () => void (await Promise.all(servers.map((server) => server[action]())));

/** A primary, its replicas and three sentinels, ready to fail over. */
export async function startSentinels({ replicas = 1, certificate = undefined, failoverTimeout = 10_000 } = {}) {
  const primary = await startServer([], { certificate });
  const address = `${host} ${primary.connection.port}`;
  const followers = await inParallel(replicas, () => startServer([`replicaof ${address}`], { certificate }));
  for (const { admin } of followers) await until(async () => (await admin.info()).includes('master_link_status:up'));
  const settings = [`sentinel monitor main ${address} 2`, 'sentinel down-after-milliseconds main 3000'];
  settings.push(`sentinel failover-timeout main ${failoverTimeout}`, `sentinel announce-ip ${host}`);
  const sentinels = await inParallel(3, () => startServer(settings, { certificate, sentinel: true }));
  for (const { admin } of sentinels) {
    await until(async () => (await admin.info()).includes(`slaves=${replicas},sentinels=3`));
    const isUp = (fields) => fields[fields.indexOf('master-link-status') + 1] === 'ok';
    await until(async () => (await admin.call('sentinel', 'replicas', 'main')).every(isUp));
  }
  return {
    connection: { sentinels: sentinels.map(({ connection }) => connection), name: 'main' },
    primary,
    replicas: followers,
    sentinels,
    stop: each([primary, ...followers, ...sentinels], 'stop'),
  };
}

async function startNode(certificate) {
  const bus = await freePort();
  const settings = ['cluster-enabled yes', `cluster-port ${bus}`];
  return { bus, ...(await startServer(settings, { certificate })) };
}

/** Adds a replica of `primary` to the cluster of `nodes`, and waits until it could take over. */
export async function startClusterReplica(nodes, primary) {
  const replica = await startNode();
  const [primaryId, replicaId] = await Promise.all([primary, replica].map(({ admin }) => admin.cluster('MYID')));
  for (const { connection, bus } of nodes) await replica.admin.cluster('MEET', host, connection.port, bus);
  await until(() => replica.admin.cluster('REPLICATE', primaryId).catch(() => false));
  await until(async () => (await replica.admin.info()).includes('master_link_status:up'));
  for (const { admin } of nodes)
    await until(async () => String(await admin.cluster('REPLICAS', primaryId)).includes(replicaId));
  return replica;
}

/** Three primaries, whose data outlives a kill. */
export async function startCluster({ certificate = undefined } = {}) {
  const nodes = await inParallel(3, () => startNode(certificate));
  for (const [at, { admin }] of nodes.entries()) {
    await admin.cluster('SET-CONFIG-EPOCH', at + 1);
    await admin.cluster('ADDSLOTSRANGE', at * 5_462, Math.min(at * 5_462 + 5_461, 16_383));
    for (const { connection, bus } of nodes.slice(0, at)) await admin.cluster('MEET', host, connection.port, bus);
  }
  const formed = async () => {
    for (const { admin } of nodes) await until(async () => (await admin.cluster('INFO')).includes('cluster_state:ok'));
  };
  await formed();
  return {
    connection: { nodes: nodes.map(({ connection }) => connection) },
    nodes,
    kill: each(nodes, 'kill'),
    restart: () => each(nodes, 'restart')().then(formed),
    stop: each(nodes, 'stop'),
  };
}
