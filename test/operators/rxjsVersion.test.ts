import { createRequire } from 'node:module';
import { Observable } from 'rxjs';
import { fromIterable } from 'rxjs-sluice';
import { expect, it } from 'vitest';

it('the library runs on the RxJS that this run is meant to test', ({ task }) => {
  const require = createRequire(import.meta.url);
  const oldest = require('rxjs-oldest');

  expect(fromIterable([])).toBeInstanceOf(Observable);
  expect(Observable === oldest.Observable).toBe(task.file.projectName === 'oldest');
  expect(require('../../package.json').peerDependencies.rxjs).toBe(`^${require('rxjs-oldest/package.json').version}`);
});
