import { expect, test } from 'vitest';
import { createStore } from '../../examples/autosave/store.js';
import { outcomeOf, start } from './run-example.js';

test('the example skips drafts, never overlaps two saves of a document, and stores its last draft', async () => {
  const { exitCode, stdout, stderr } = await outcomeOf(start('npm', ['run', '--silent', 'example:autosave']));
  const after = (prefix: string) =>
    stdout.split('\n').flatMap((line) => (line.startsWith(prefix) ? [line.slice(prefix.length)] : []));

  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: '' });
  expect(after('failed  ')).toEqual(['rules: ReadOnly']);

  const typed = { letter: 'Dear Sir, the sluice gate is stuck again.', list: 'grease, spanner, boots' };
  for (const [name, text] of Object.entries(typed)) {
    const saved = after(`saved   ${name}: `);
    expect(saved[0]).toBe(text[0]);
    expect(saved).toEqual([...new Set(saved)].sort());
    expect(saved.length).toBeLessThan(text.length);
    expect(after(`stored  ${name}: `)).toEqual([text]);
  }
});

test('its store would have shown an overlap', async () => {
  const { save } = createStore({ readOnly: [] });
  const results = await Promise.all([save({ name: 'a', text: '1' })(), save({ name: 'a', text: '2' })()]);

  expect(results).toMatchObject([{ _tag: 'Right' }, { left: { _tag: 'Conflict' } }]);
});
