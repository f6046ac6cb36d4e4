import { run } from '../package/run.js';

/** The clients have a package.json of their own, so that the root's `npm ci` need not fetch them. */
export default async function setup() {
  await run(import.meta.dirname, 'npm', 'ci', '--prefer-offline', '--ignore-scripts', '--no-audit', '--no-fund');
}
