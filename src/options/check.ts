function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object';
  return String(value);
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

/** Checks the amounts for a pool's quotas, by name, and gives a copy. */
export function checkAmounts<T extends object>(name: string, amounts: T): T {
  const copy = { ...checkObject(name, amounts) };
  for (const [quota, amount] of Object.entries(copy)) optional(`${name}.${quota}`, amount, checkCost);
  return copy;
}

export const checkText = (name: string, value: unknown): string =>
  typeof value === 'string' ? value : refuse(name, 'a string', value);

export const checkFunction = <F>(name: string, value: F): F =>
  typeof value === 'function' ? value : refuse(name, 'a function', value);

export const checkObject = <T>(name: string, value: T, takes = 'an object'): T =>
  typeof value === 'object' && value !== null && !Array.isArray(value) ? value : refuse(name, takes, value);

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
