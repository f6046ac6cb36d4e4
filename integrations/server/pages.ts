// Reads a job's inputs and outputs from the store, a bounded page at a time.
import type { Connection } from '../sqlite/driver.js';
import { noSuchJob } from './requestError.js';

/** A value or an output that is too large for a page, and is read when it is needed. */
export interface StoredText {
  /** In bytes of UTF-8, as are `offset` and `length`. */
  readonly size: number;
  readonly read: (offset: number, length: number) => Uint8Array;
}

export interface PendingInput {
  readonly key: string;
  /** JSON text. */
  readonly value: string | StoredText;
  readonly seq: number;
}

/**
 * One output in a page: the whole JSON text of its element in the reply's array or, for a large output, its key and a
 * way to read it. `null` stands for an input that has no output yet.
 */
export type OutputEntry = string | { readonly key: string; readonly output: StoredText } | null;

export interface StorePage<Entry> {
  readonly entries: Entry[];
  /** About how much memory the entries take. */
  readonly bytes: number;
}

export interface OutputPage extends StorePage<OutputEntry> {
  /** The last key that this page read, after which the next page begins. It is `null` if no key was left to read. */
  readonly last: string | null;
}

/** In bytes. A page leaves out longer texts, so that its size is bounded. They are read one by one when needed. */
const MAX_INLINE_SIZE = 4_096;

/** How many rows a page may have, if it is to fit in about `bytes`. */
const rowsFitting = (bytes: number): number => Math.min(500, Math.ceil(bytes / (2 * MAX_INLINE_SIZE)));

const PENDING = `
  SELECT json_group_array(json_array(seq, key, value) ORDER BY seq) AS page FROM (
    SELECT seq, key, iif(octet_length(value) <= ${MAX_INLINE_SIZE}, value, octet_length(value)) AS value
    FROM items INDEXED BY items_pending WHERE job = ? AND output IS NULL AND seq > ? ORDER BY seq LIMIT ?)`;
// SQLite builds the JSON of each entry, so that V8 does not parse the keys. V8 interns the short strings that it
// parses, and a million keys would swell its heap.
const ENTRY = `'{"key":' || json_quote(key) || ',"value":' || output || coalesce(',"error":' || error, '') || '}'`;
const OUTPUTS = `
  SELECT '[' || json_quote(max(key)) || coalesce(',' || group_concat(entry, ',' ORDER BY key), '') || ']' AS page FROM (
    SELECT key, CASE
      WHEN output IS NULL THEN 'null'
      WHEN ? AND error IS NULL THEN NULL
      WHEN octet_length(output) <= ${MAX_INLINE_SIZE} THEN json_quote(${ENTRY})
      ELSE json_array(seq, key, octet_length(output)) END AS entry
    FROM items WHERE job = ? AND key > ? ORDER BY key LIMIT ?)`;

/** For a value that is too large for a page, the row has its size in bytes instead of its text. */
type PendingRow = [seq: number, key: string, value: string | number];
type OutputRow = string | [seq: number, key: string, size: number] | null;

/** Reads a page as one JSON string, because libsql takes far longer to hand over a row than SQLite does to find it. */
const readPage = (db: Connection, sql: string, ...given: (string | number)[]): string =>
  db.get<{ page: string }>(sql, ...given)!.page;

/** A stored value or large output never changes, so its parts may be read at different times. */
function storedText(db: Connection, column: 'value' | 'output', job: number, seq: number, size: number): StoredText {
  const sql = `SELECT substr(CAST(${column} AS BLOB), ?, ?) AS part FROM items WHERE seq = ? AND job = ?`;
  const read = (offset: number, length: number): Uint8Array => {
    const row = db.get<{ part: Uint8Array }>(sql, offset + 1, length, seq, job);
    if (!row) throw noSuchJob();
    return row.part;
  };
  return { size, read };
}

/** The next inputs without an output whose `seq` is above `after`, in order of arrival. Reads about `bytes` at most. */
export function pendingInputs(db: Connection, job: number, after: number, bytes: number): StorePage<PendingInput> {
  const page = readPage(db, PENDING, job, after, rowsFitting(bytes));
  const entries = (JSON.parse(page) as PendingRow[]).map(([seq, key, value]) => ({
    seq,
    key,
    value: typeof value === 'string' ? value : storedText(db, 'value', job, seq, value),
  }));
  return { entries, bytes: page.length };
}

/** The next outputs after the key `after`, in the order of the keys' UTF-8 bytes. It reads about `bytes` at most. */
export function outputsAfter(
  db: Connection,
  job: number,
  after: string,
  bytes: number,
  { onlyFailed }: { readonly onlyFailed: boolean },
): OutputPage {
  const page = readPage(db, OUTPUTS, Number(onlyFailed), job, after, rowsFitting(bytes));
  const [last, ...rows] = JSON.parse(page) as [string | null, ...OutputRow[]];
  const entries = rows.map((row) =>
    Array.isArray(row) ? { key: row[1], output: storedText(db, 'output', job, row[0], row[2]) } : row,
  );
  return { last, entries, bytes: page.length };
}
