const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice('[object '.length, -1);

const isAsync = (value: unknown): boolean => tagOf(value) === 'AsyncFunction';

/** Names the built-in kinds of object that are given by mistake, from any realm. All others are `'an object'`. */
function kindOf(value: object): string {
  if (Array.isArray(value)) return 'an array';
  if (typeof (value as Partial<PromiseLike<unknown>>).then === 'function') return 'a promise';
  const tag = tagOf(value);
  return ['Map', 'Set', 'Date', 'URL'].includes(tag) ? `a ${tag}` : 'an object';
}

function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function') return isAsync(value) ? 'an async function' : 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  return typeof value === 'object' && value !== null ? kindOf(value) : String(value);
}

/** Throws an error for a bad argument, in the form "`name` must be `takes`, but got `value`". */
export function refuse(name: string, takes: string, value: unknown, Kind = TypeError): never {
  throw new Kind(`${name} must be ${takes}, but got ${show(value)}`);
}

export function checkNumber(name: string, value: unknown, takes: string, ok: (value: number) => boolean): number {
  if (typeof value !== 'number') refuse(name, takes, value);
  return ok(value) ? value : refuse(name, takes, value, RangeError);
}

const isWhole = (value: number): boolean => Math.floor(value) === value;

export const checkLimit = (name: string, value: unknown): number =>
  checkNumber(name, value, 'a positive integer or Infinity', (n) => n > 0 && isWhole(n));

export const checkCount = (name: string, value: unknown): number =>
  checkNumber(name, value, 'a non-negative integer or Infinity', (n) => n >= 0 && isWhole(n));

export const checkDuration = (name: string, value: unknown): number =>
  checkNumber(name, value, 'a non-negative number of milliseconds', (n) => n >= 0);

export const checkPriority = (name: string, value: unknown): number =>
  checkNumber(name, value, 'a number', (n) => !Number.isNaN(n));

export const checkWeight = (name: string, value: unknown): number =>
  checkNumber(name, value, 'a positive integer', (n) => n > 0 && Number.isInteger(n));

export const checkCost = (name: string, value: unknown): number =>
  checkNumber(name, value, 'a non-negative finite number', (n) => n >= 0 && n < Infinity);

/** Checks the amounts to reserve of a pool's quotas, by name, and gives a copy. */
export function checkAmounts<T extends object>(name: string, amounts: T): T {
  const copy = { ...checkObject(name, amounts) };
  for (const [quota, amount] of Object.entries(copy)) checkCost(`${name}.${quota}`, amount);
  return copy;
}

export const checkBoolean = (name: string, value: unknown): boolean =>
  typeof value === 'boolean' ? value : refuse(name, 'true or false', value);

export const checkText = (name: string, value: unknown): string =>
  typeof value === 'string' ? value : refuse(name, 'a string', value);

export const checkFunction = <F>(name: string, value: F): F =>
  typeof value === 'function' ? value : refuse(name, 'a function', value);

/** Checks a function whose answer is used at once. A promise in its place would be taken for a yes, or for no limit. */
export const checkSyncFunction = <F>(name: string, value: F): F =>
  isAsync(checkFunction(name, value)) ? refuse(name, 'a function that answers at once', value) : value;

/** Checks an object whose fields are read. A Map or a promise has none, and would pass for an empty object. */
export const checkObject = <T>(name: string, value: T, takes = 'an object'): T =>
  typeof value === 'object' && value !== null && kindOf(value) === 'an object' ? value : refuse(name, takes, value);

const KEY_KINDS = 'a string, a number or another value that is equal each time';

/** Checks a key. Arrays, Dates, URLs and promises are usually made anew for each input, so no two would be equal. */
export function checkKey<K>(key: K): K {
  const isFresh = typeof key === 'object' && key !== null && /array|Date|URL|promise/.test(kindOf(key));
  return isFresh ? refuse('The key', KEY_KINDS, key) : key;
}

/** Checks a key by which work is shared or dropped. A misspelt field must not give all inputs one key. */
export const checkIdentifyingKey = <K>(key: K): K =>
  key === undefined || key === null || Number.isNaN(key) ? refuse('The key', KEY_KINDS, key) : checkKey(key);

/** Checks a function that gives keys, and wraps it so that each key is checked. */
export function checkKeyOf<A>(name: string, keyOf: (input: A) => unknown, check = checkIdentifyingKey) {
  checkFunction(name, keyOf);
  return (input: A): unknown => check(keyOf(input));
}

/** Checks that `value` is one of `choices`, and returns it. If it is `undefined`, returns the first choice. */
export function checkChoice<const T extends string>(
  name: string,
  value: T | undefined,
  choices: readonly [T, ...T[]],
): T {
  if (value === undefined) return choices[0];
  if (choices.includes(value)) return value;
  const takes = choices.map((choice) => `'${choice}'`).join(' or ');
  return refuse(name, takes, value, typeof value === 'string' ? RangeError : TypeError);
}

export const checkSignal = (name: string, value: AbortSignal): AbortSignal =>
  typeof (value as Partial<AbortSignal> | null)?.addEventListener === 'function'
    ? value
    : refuse(name, 'an AbortSignal', value);

export const optional = <T, U>(
  name: string,
  value: T | undefined,
  check: (name: string, value: T) => U,
): U | undefined => (value === undefined ? undefined : check(name, value));

/** An option that is a number, or a function from the input to one. */
export type PerInput<A> = number | ((input: A) => number);

/** Checks an option that is a number at once. One that is a function is wrapped, so that each result is checked. */
export const checkPerInput = <A>(
  name: string,
  value: PerInput<A>,
  check: (name: string, value: unknown) => number,
): PerInput<A> => (typeof value === 'function' ? (input) => check(name, value(input)) : check(name, value));

export const valueFor = <A>(option: PerInput<A>, input: A): number =>
  typeof option === 'number' ? option : option(input);

/** Checks that `value` is a `kind` from one of the library's factories, and gives the part of it that is under `key`. */
export const checkMade = <T>(name: string, value: unknown, key: symbol, kind: string, factory: string): T =>
  (value as Record<symbol, T | undefined> | null)?.[key] ??
  refuse(name, `a ${kind} from this version's ${factory}`, value);
