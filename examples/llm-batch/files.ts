import { existsSync } from 'node:fs';
import { readFile, truncate, writeFile } from 'node:fs/promises';

export interface Prompt {
  /** Unique in its file. A result has the id of its prompt. */
  readonly id: string;
  readonly text: string;
}

const parseLines = <T>(jsonl: string): T[] =>
  jsonl
    .split('\n')
    .filter((line) => line.trim() !== '')
    .map((line) => JSON.parse(line) as T);

export const readPrompts = async (path: string): Promise<Prompt[]> => parseLines(await readFile(path, 'utf8'));

/**
 * The ids in a file of results. A kill may have cut off the last line. That line is removed from the file, or the next
 * result would be joined to it.
 */
export async function recoverFinishedIds(path: string): Promise<Set<string>> {
  if (!existsSync(path)) return new Set();
  const bytes = await readFile(path);
  const endOfWholeLines = bytes.lastIndexOf('\n') + 1;
  const results = parseLines<{ id: string }>(bytes.toString('utf8', 0, endOfWholeLines));
  await truncate(path, endOfWholeLines);
  return new Set(results.map(({ id }) => id));
}

export function writeSamplePrompts(path: string, count: number): Promise<void> {
  const lines = Array.from({ length: count }, (_, index) => {
    const text = `Summarise this review: ${'The kettle is loud, but it boils fast. '.repeat(1 + (index % 4))}`;
    return `${JSON.stringify({ id: `review-${index + 1}`, text })}\n`;
  });
  return writeFile(path, lines);
}
