import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { cli, serve } from '../integrations/server/serve.js';
import { clientOf, gate, newFolder, numbered, startWebhook, until } from '../integrations/server/support.js';
import { launch } from '../support/launch.js';

const manual = readFileSync(new URL('../../docs/server.md', import.meta.url), 'utf8');
const supervised = /Under a supervisor, run `(.+?)`/.exec(manual)[1];

/** A project in which the command is installed, and runs from source. */
function newProject() {
  const project = newFolder();
  const tsx = pathToFileURL(createRequire(import.meta.url).resolve('tsx'));
  const script = `#!/bin/sh\necho "pid $$"\nexec "${process.execPath}" --import "${tsx}" "${cli}" "$@"\n`;
  mkdirSync(join(project, 'node_modules/.bin'), { recursive: true });
  writeFileSync(join(project, 'package.json'), '{}');
  writeFileSync(join(project, 'node_modules/.bin/rxjs-sluice'), script, { mode: 0o755 });
  return project;
}

it.skipIf(process.platform === 'win32').for([supervised, 'npx rxjs-sluice serve'])(
  'SIGTERM to `%s` stores the call in flight, and frees the folder',
  async (command) => {
    const { open, opened } = gate();
    const [cwd, hook] = [newProject(), await startWebhook(({ body }) => opened.then(() => body))];
    const child = launch(command.split(' '), { cwd, env: { SLUICE_PORT: '0', HOME: cwd, npm_config_offline: 'true' } });
    const pid = Number(await child.printed(/pid (\d+)\n/));
    let isRunning = true;
    void child.ended.then(() => (isRunning = false));
    onTestFinished(() => void (isRunning && process.kill(pid, 'SIGKILL')));
    const job = await clientOf(await child.printed(/Listening on (\S+)\n/)).create({ url: hook.url });
    await job.put(numbered(1)).then(job.complete);
    await until(() => hook.calls.length === 1);
    void child.kill('SIGTERM');
    await child.printed(/Stopping/);
    open();

    const { status, output } = await child.ended;
    expect(output).toContain('Stopped');
    if (command === supervised) expect(status).toBe(0);
    expect((await (await serve(join(cwd, 'sluice-data'))).job(job.id).output()).json).toEqual(numbered(1));
    expect(hook.calls).toHaveLength(1);
  },
);

it('a few inputs that always get a 500 open no outage, and delay their job by less than a minute', async () => {
  // Enough in a row to take every slot, and some at the very end.
  const isBad = (value) => (value >= 100 && value < 108) || value >= 997;
  const hook = await startWebhook(({ body }, response) => ((response.statusCode = isBad(+body) ? 500 : 200), body));
  const server = await serve(newFolder());
  const started = performance.now();
  const { json } = await server.run({ url: hook.url }, numbered(1_000));

  expect(performance.now() - started).toBeLessThan(60_000);
  expect(json.map(({ error }) => error !== undefined)).toEqual(numbered(1_000).map(({ value }) => isBad(value)));
  expect(hook.calls).toHaveLength(1_000 + 11 * 5);
  expect((await server.kill('SIGTERM')).output).not.toContain('waits for its webhook');
});
