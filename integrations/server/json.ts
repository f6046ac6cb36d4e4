// Values stay JSON text from end to end: parsing and writing one again would round its large integers.
import { isDeepStrictEqual } from 'node:util';
import { LIMITS } from './limits.js';
import { badRequest } from './refusal.js';

function placeOf(text: string, offset: number): string {
  const lines = text.slice(0, offset).split(/\r\n?|\n/);
  return `line ${lines.length}, column ${lines.at(-1)!.length + 1}`;
}

/** V8 gives either an offset, or an excerpt that begins 10 characters earlier and may hold a secret. */
function explain(text: string, message: string): string {
  const [, cause, offset] = /^(.*?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
  if (offset) return `${cause} at ${placeOf(text, Number(offset))}`;
  const [, sign, cut, excerpt] = /^Unexpected token '(.)', (\.{3})?"(.*)"(?:\.{3})? is not/s.exec(message) ?? [];
  if (!sign) return message;
  const name = /[!-~]/.test(sign) ? sign : `U+${sign.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
  return `Unexpected ${name} near ${placeOf(text, cut ? text.indexOf(excerpt!) + 10 : text.indexOf(sign))}`;
}

/** A request's body, and the texts of its parts. */
export function parseBody(text: string): [value: unknown, parts: string[]] {
  if (text.trim() === '') badRequest('body', 'is empty, and must be JSON');
  // This goes first, for parsing a deep nest takes seconds.
  const parts = partsOf(text);
  try {
    return [JSON.parse(text), parts];
  } catch (error) {
    return badRequest('body', `is not JSON: ${explain(text, (error as Error).message)}`);
  }
}

/** The index of the quote that closes the string which opens at `start`. */
function closingQuote(json: string, start: number): number {
  let at = start + 1;
  while (at < json.length && json[at] !== '"') at += json[at] === '\\' ? 2 : 1;
  return at;
}

/** The texts of an array's elements, or of an object's names and values in turn. It refuses one that is too deep. */
export function partsOf(json: string): string[] {
  const parts: string[] = [];
  for (let at = 0, from = 0, depth = 0; at < json.length; at++) {
    const sign = json[at];
    if (sign === '"') at = closingQuote(json, at);
    else if (sign === '[' || sign === '{') {
      if (++depth === 1) from = at + 1;
      if (depth > LIMITS.depth) badRequest('body', `is nested more than ${LIMITS.depth} deep`);
    } else if (sign === ']' || sign === '}' ? --depth === 0 : depth === 1 && (sign === ',' || sign === ':')) {
      const part = json.slice(from, at).trim();
      if (part) parts.push(part);
      from = at + 1;
    }
  }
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

/** Parses valid JSON with its numbers as strings. A first letter tells them from real strings. */
function parseExactly(json: string): unknown {
  const next = /"|(-?)(\d+)(?:\.(\d+))?(?:[eE]([-+]?\d+))?/g;
  let tagged = '';
  let from = 0;
  for (let match; (match = next.exec(json)); from = next.lastIndex) {
    tagged += json.slice(from, match.index);
    if (match[0] === '"') next.lastIndex = closingQuote(json, match.index) + 1;
    tagged += match[0] === '"' ? `"s${json.slice(match.index + 1, next.lastIndex)}` : `"n${spell(match)}"`;
  }
  return JSON.parse(tagged + json.slice(from));
}

/** Whether two texts hold one value, apart from spacing, escapes and the order of names. */
export const sameValue = (a: string, b: string): boolean =>
  a === b || isDeepStrictEqual(parseExactly(a), parseExactly(b));

/** A reply as JSON: `null` if it is empty, and a string if it is not JSON. */
export function replyValue(text: string): string {
  if (text === '') return 'null';
  try {
    JSON.parse(text);
    return text.trim();
  } catch {
    return JSON.stringify(text);
  }
}
