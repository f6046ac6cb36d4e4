// The names that the examples of doc comments use without declaring them. An example's own declaration hides one here.

type Observable<T> = import('rxjs').Observable<T>;
type Either<E, A> = import('fp-ts/lib/Either.js').Either<E, A>;

declare const catchError: typeof import('rxjs').catchError;
declare const EMPTY: typeof import('rxjs').EMPTY;
declare const from: typeof import('rxjs').from;
declare const lastValueFrom: typeof import('rxjs').lastValueFrom;
declare const of: typeof import('rxjs').of;
declare const throwError: typeof import('rxjs').throwError;
declare const metrics: typeof import('@opentelemetry/api').metrics;

type User = { id: number; name: string };
type Row = { id: number; text: string };
type Draft = { id: string; text: string };
type Order = { id: string; currency: string };
type Reminder = { id: string; at: Date; done: boolean };
type Change = { accountId: string; sql: string };
type OutOfStock = { _tag: 'OutOfStock' };

declare const id: number;
declare const ids: number[];
declare const file: File;
declare const files: string[];
declare const home: string;
declare const lines: string[];
declare const migrations: Change[];
declare const pages: AsyncIterable<{ items: Row[] }>;
declare const rows: Row[];
declare const signal: AbortSignal;
declare const url: URL;
declare const deadLetters: Order[];

declare const edits$: Observable<Draft>;
declare const events$: Observable<Change>;
declare const ids$: Observable<number>;
declare const images$: Observable<Uint8Array>;
declare const orders$: Observable<Order>;
declare const paths$: Observable<string>;
declare const reminders$: Observable<Reminder>;
declare const results$: Observable<import('rxjs-sluice').Result<number, User>>;
declare const rows$: Observable<Row>;
declare const urls$: Observable<string>;

declare const api: import('rxjs-sluice').Pool;
declare const pool: import('rxjs-sluice').Pool;
declare const jobs: import('rxjs-sluice/sqlite').Jobs<{ resize(path: string): string }>;
declare const threads: import('rxjs-sluice/threads').Threads<{ resize(image: Uint8Array): Uint8Array }>;

/** Angular's `HttpClient` and Nest's `CallHandler`, which are not installed at the root. */
declare const http: { get<T>(url: string): Observable<T> };
declare const next: { handle(): Observable<unknown> };

declare function apply(change: Change): Promise<void>;
declare function charge(order: Order): Promise<string>;
declare function download(url: string): Promise<Blob>;
declare function enrich(row: Row): Promise<Row>;
declare function fetchRate(currency: string): Promise<number>;
declare function insertReturningIds(rows: readonly Row[]): Promise<number[]>;
declare function loadPage(url: string): Promise<{ links: string[] }>;
declare function loadUser(id: number, context?: { signal: AbortSignal }): Promise<User>;
declare function parse(line: string): Row;
declare function readLines(path: string): AsyncIterable<string>;
declare function report(result: import('rxjs-sluice').Result<File | string, string>): void;
declare function rowsOf(path: string): AsyncGenerator<Row>;
declare function save(draft: Draft, signal: AbortSignal): Promise<void>;
declare function translate(line: string): Promise<string>;
declare function upload(file: File | string): Promise<string>;
declare function write(result: import('rxjs-sluice').Result<Row, Row>): Promise<void>;
