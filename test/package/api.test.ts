import { expect, inject, test } from 'vitest';
import { readApi } from './api.js';

const { exported, declarations } = readApi(inject('installedFrom').tarball);

test('the public API is as api.txt has it', async () => {
  const names = exported.map(({ entry, name }) => `${entry}: ${name}`);
  await expect(`${names.sort().join('\n')}\n\n${declarations.sort().join('\n\n')}\n`).toMatchFileSnapshot('api.txt');
});

test('no public type has an `any`', () => {
  expect(declarations.filter((text) => /\bany\b/.test(text))).toEqual([]);
});

test('every export has a doc comment with an example', () => {
  expect(exported.filter(({ comment }) => !/\w[^]*@example\s/.test(comment)).map(({ name }) => name)).toEqual([]);
});

test('every operator and source has a marble picture', () => {
  const givesStream = (name) =>
    declarations.some((text) => text.startsWith(`function ${name}<`) && /\): (\w*Operator\w*|Observable)</.test(text));
  const operators = exported.filter(({ name }) => givesStream(name));

  expect(operators.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['mapOrdered', 'releaseAt', 'fromIterable']),
  );
  expect(operators.filter(({ comment }) => !comment.includes('```text')).map(({ name }) => name)).toEqual([]);
});
