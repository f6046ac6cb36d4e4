// Adds up vitest's JSON reports into one closing line. Fails unless every report has tests and all of them passed.
import { existsSync, readFileSync } from 'node:fs';

const counts = { passed: 0, failed: 0, skipped: 0 };

/** @type {(problem: string) => void} */
function fail(problem) {
  console.log(problem);
  counts.failed++;
}

for (const path of process.argv.slice(2)) {
  /** @type {import('vitest/node').JsonTestResult[]} */
  const files = existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).testResults : [];
  if (files.length === 0) fail(`No test ran for ${path}`);

  for (const file of files) {
    const statuses = file.assertionResults.map(({ status }) => status);
    // Named again here, because the end of a long log is what gets read.
    for (const { status, fullName, failureMessages } of file.assertionResults) {
      if (status === 'failed') console.log(`Failed: ${file.name}: ${fullName}\n${failureMessages?.[0]?.slice(0, 500)}`);
      // A test is left pending when its process dies.
      else if (status !== 'passed') console.log(`Not run to its end (${status}): ${file.name}: ${fullName}`);
    }
    // A file that fails to load, or in a hook, has no failed test to show for it.
    if (file.status === 'failed' && !statuses.includes('failed')) fail(`Failed outside its tests: ${file.name}`);
    for (const status of statuses) counts[status === 'passed' || status === 'failed' ? status : 'skipped']++;
  }
}

const { passed, failed, skipped } = counts;
console.log(`${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ''}`);
process.exitCode = passed > 0 && failed + skipped === 0 ? 0 : 1;
