import { cp, readFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { launch } from '../support/launch.js';
import { root, run } from './run.js';

const withoutPeers = inject('installedFrom').tarball;
const serveIn = (cwd) =>
  launch([join(cwd, 'node_modules/.bin/rxjs-sluice'), 'serve'], { cwd, env: { SLUICE_PORT: '0' } });

test("the manual's walk-through and its Python client print what they say", async () => {
  const cwd = `${withoutPeers}-with-fastify`;
  await cp(withoutPeers, cwd, { recursive: true, verbatimSymlinks: true });
  for (const peer of ['fastify', 'libsql'])
    await symlink(join(root, 'node_modules', peer), join(cwd, 'node_modules', peer));
  const page = await readFile(join(root, 'docs/server.md'), 'utf8');
  const block = (language) => new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(page)[1];

  await writeFile(join(cwd, 'webhook.mjs'), block('js').replace('9000', '0'));
  const hookPort = await launch([process.execPath, 'webhook.mjs'], { cwd }).printed(/port (\d+)\n/);
  const server = serveIn(cwd);
  const port = await server.printed(/Listening on http:\/\/127\.0\.0\.1:(\d+)\n/);
  const [script, client] = ['bash', 'python'].map((language) =>
    block(language).replace(/:(8080|9000)/g, (_, usual) => `:${usual === '8080' ? port : hookPort}`),
  );

  expect(await run(cwd, 'bash', '-euc', script)).toBe(script.match(/(?<=^# ).*/gm).join('\n'));
  expect(await run(cwd, 'python3', '-I', '-S', '-c', client)).toBe(client.match(/(?<=^# ).*\n/gm).join(''));
  expect(await server.kill('SIGTERM')).toMatchObject({ status: 0 });
});

test('without Fastify, the command says how to install it', async () => {
  expect(await serveIn(withoutPeers).ended).toEqual({
    status: 1,
    output: expect.stringContaining('npm install fastify'),
  });
});
