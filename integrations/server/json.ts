// Values stay JSON text from end to end: parsing and writing one again would round its large integers.
import { createHash } from 'node:crypto';
import { LIMITS } from './limits.js';
import { badRequest } from './refusal.js';
import { eachPart, flawIn, pastScalar, pastSpace, placeOf, stringEnd } from './syntax.js';

/** A text of up to this length is cheap to build, whatever it holds. */
const SHORT = 1 << 18;

function where(text: string, offset: number): string {
  const { line, column } = placeOf(text, offset);
  return `line ${line}, column ${column}`;
}

const nameOf = (sign: string): string =>
  /[!-~]/.test(sign) ? sign : `U+${sign.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;

/** V8 gives either an offset, or an excerpt that begins 10 characters earlier and may hold a secret. */
function explain(text: string, message: string): string {
  const [, cause, offset] = /^(.*?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
  if (offset) return `${cause} at ${where(text, Number(offset))}`;
  const [, sign, cut, excerpt] = /^Unexpected token '(.)', (\.{3})?"(.*)"(?:\.{3})? is not/s.exec(message) ?? [];
  if (!sign) return message;
  return `Unexpected ${nameOf(sign)} near ${where(text, cut ? text.indexOf(excerpt!) + 10 : text.indexOf(sign))}`;
}

function causeOf(text: string, flaw: number): string {
  try {
    // V8 words it better, but builds all that comes before.
    if (flaw <= SHORT) JSON.parse(text);
  } catch (error) {
    return explain(text, (error as Error).message);
  }
  return `Unexpected ${flaw < text.length ? nameOf(text[flaw]!) : 'end'} at ${where(text, flaw)}`;
}

/** Refuses a body that is not JSON, or is too deep. `cure` is for one that has several values, as NDJSON does. */
export function checkBody(text: string, cure: string): void {
  if (text.trim() === '') badRequest('body', 'is empty, and must be JSON');
  const flaw = flawIn(text, (depth) => {
    if (depth > LIMITS.depth) badRequest('body', `is nested more than ${LIMITS.depth} deep`);
  });
  if (flaw < 0) return;
  if (/[[{]/.test(text.charAt(flaw)) && flawIn(text.slice(0, flaw)) < 0)
    badRequest('body', `has a second JSON value at ${where(text, flaw)}, as NDJSON does. ${cure}`);
  badRequest('body', `is not JSON: ${causeOf(text, flaw)}`);
}

/** Builds valid JSON, but leaves an array or an object empty: what it holds could fill the heap. */
export const shallow = (json: string): unknown => (json[0] === '[' ? [] : json[0] === '{' ? {} : JSON.parse(json));

/** The texts of the parts of valid JSON. It stops once it has more than `most`. */
export function partsOf(json: string, most = Infinity): string[] {
  const parts: string[] = [];
  for (const part of eachPart(json)) if (parts.push(part) > most) break;
  return parts;
}

/** One spelling for each number, whatever its size: `1.50`, `15e-1` and `0.15E1` all give `15e-1`. */
function spell([, minus, whole, fraction = '', exponent = '0']: RegExpExecArray): string {
  const digits = (whole! + fraction).replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return end === 0
    ? '0'
    : `${minus}${digits.slice(0, end)}e${Number(exponent) - fraction.length + digits.length - end}`;
}

const DIGITS = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([-+]?\d+))?/;
/** Beyond so many names an object is summed up piece by piece, and a name that is repeated may count twice. */
const NAMES_AT_ONCE = 10_000;

const digest = (text: string): string => createHash('sha256').update(text).digest('hex');
const shorten = (text: string): string => (text.length > 1_024 ? `#${digest(text)}` : text);

/** A short text that is the same for all spellings of one valid value. */
function fingerprint(json: string): string {
  let at = 0;
  /** Steps over a bracket or a comma, and says whether a member follows. */
  function hasMore(): boolean {
    at = pastSpace(json, at);
    if (json[at] === '[' || json[at] === '{') {
      at = pastSpace(json, at + 1);
      if (json[at] !== ']' && json[at] !== '}') return true;
    }
    return json[at++] === ',';
  }
  function object(): string {
    const members = new Map<string, string>();
    let sum = 0n;
    const fold = (): void => {
      for (const [name, member] of members) sum += BigInt(`0x${digest(`${name}:${member}`)}`);
      members.clear();
    };
    while (hasMore()) {
      const name = value();
      at = pastSpace(json, at) + 1;
      if (members.set(name, value()).size > NAMES_AT_ONCE) fold();
    }
    if (sum > 0n) fold();
    return shorten(
      `{${sum};${[...members]
        .map((member) => member.join(':'))
        .sort()
        .join()}}`,
    );
  }
  function value(): string {
    const start = (at = pastSpace(json, at));
    if (json[at] === '{') return object();
    if (json[at] === '[') {
      let text = '[';
      while (hasMore()) text = shorten(`${text}${value()},`);
      return `${text}]`;
    }
    if (json[at] === '"') return shorten(JSON.stringify(JSON.parse(json.slice(start, (at = stringEnd(json, at) + 1)))));
    const scalar = json.slice(start, (at = pastScalar(json, at)));
    const number = DIGITS.exec(scalar);
    return number ? shorten(spell(number)) : scalar;
  }
  return value();
}

/** Whether two texts hold one value, apart from spacing, escapes and the order of names. */
export const sameValue = (a: string, b: string): boolean => a === b || fingerprint(a) === fingerprint(b);
