import { expect, it } from 'vitest';
import { compile } from './compile.js';

it("the compiler says what a batch's task must return", () => {
  const code = `
    import { mapBatched } from 'rxjs-sluice';
    declare function query(ids: number[]): Promise<{ rows: string[] }>;
    mapBatched((ids: number[]) => query(ids));`;
  const [errors] = compile([{ page: 'example', line: 0, code }]).values();

  expect(errors).toEqual([expect.stringContaining('must return an array with one outcome for each input, or nothing')]);
});
