import { join } from 'node:path';
import { launch } from '../../support/launch.js';
import { clientOf } from './support.js';

export const cli = join(import.meta.dirname, '../../../integrations/server/cli.ts');

/** Runs the command, behind the words of `wrapper`, and gives its process and a client. */
export async function serve(data, { wrapper = [], env = {} } = {}) {
  const command = [...wrapper, process.execPath, '--import', 'tsx', cli, 'serve'];
  const child = launch(command, { env: { SLUICE_PORT: '0', SLUICE_DATA: data, ...env } });
  const url = await child.printed(/Listening on (\S+)\n/);
  return { ...child, ...clientOf(url), url };
}
