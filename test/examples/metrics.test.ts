import { expect, test } from 'vitest';
import { outcomeOf, start } from './run-example.js';

test("a scrape of the exporter has the pool's figures", async () => {
  const { exitCode, stdout, stderr } = await outcomeOf(start('npm', ['run', '--silent', 'example:metrics']));

  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: '' });
  expect(stdout.split('\n')).toEqual(
    expect.arrayContaining([
      'sluice_pool_slot_limit{sluice_pool_name="thumbnails"} 4',
      'sluice_pool_task_submitted_total{sluice_pool_name="thumbnails"} 20',
      'sluice_pool_task_ended_total{sluice_pool_name="thumbnails",sluice_task_outcome="succeeded"} 18',
      'sluice_pool_task_ended_total{sluice_pool_name="thumbnails",sluice_task_outcome="failed"} 2',
      'sluice_pool_attempt_retried_total{sluice_pool_name="thumbnails"} 2',
      'sluice_pool_attempt_wait_duration_count{sluice_pool_name="thumbnails"} 22',
      'sluice_pool_attempt_run_duration_count{sluice_pool_name="thumbnails"} 22',
    ]),
  );
});
