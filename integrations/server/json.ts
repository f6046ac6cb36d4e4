// Values stay JSON text from end to end: parsing and writing one again would round its large integers.
import { createHash } from 'node:crypto';
import { LIMITS } from './limits.js';
import { badRequest } from './requestError.js';
import { eachPart, flawIn, skipScalar, skipSpace, lineAndColumn, stringEnd } from './syntax.js';

/** A text of up to this length is cheap to pass to `JSON.parse`, whatever it contains. */
const CHEAP_PARSE_LENGTH = 1 << 18;

function describePosition(text: string, offset: number): string {
  const { line, column } = lineAndColumn(text, offset);
  return `line ${line}, column ${column}`;
}

const describeCharacter = (sign: string): string =>
  /[!-~]/.test(sign) ? sign : `U+${sign.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;

/**
 * Rewrites a `JSON.parse` error to give a line and a column. V8's message has either an offset, or an excerpt that
 * begins 10 characters before the error. The excerpt is not repeated, as it may contain a secret.
 */
function rewordParseError(text: string, message: string): string {
  const [, cause, offset] = /^(.*?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
  if (offset) return `${cause} at ${describePosition(text, Number(offset))}`;
  const [, sign, cut, excerpt] = /^Unexpected token '(.)', (\.{3})?"(.*)"(?:\.{3})? is not/s.exec(message) ?? [];
  if (!sign) return message;
  const index = cut ? text.indexOf(excerpt!) + 10 : text.indexOf(sign);
  return `Unexpected ${describeCharacter(sign)} near ${describePosition(text, index)}`;
}

function describeSyntaxError(text: string, flaw: number): string {
  try {
    // `JSON.parse` has the better message, but builds every value before the error, so it is used only near the start.
    if (flaw <= CHEAP_PARSE_LENGTH) JSON.parse(text);
  } catch (error) {
    return rewordParseError(text, (error as Error).message);
  }
  return `Unexpected ${flaw < text.length ? describeCharacter(text[flaw]!) : 'end'} at ${describePosition(text, flaw)}`;
}

/**
 * Refuses a body that is not JSON, or is nested too deep.
 *
 * @param severalValuesAdvice Ends the message for a body that has several values, as NDJSON does.
 */
export function checkBody(text: string, severalValuesAdvice: string): void {
  if (text.trim() === '') badRequest('body', 'is empty, and must be JSON');
  const flaw = flawIn(text, (depth) => {
    if (depth > LIMITS.depth) badRequest('body', `is nested more than ${LIMITS.depth} deep`);
  });
  if (flaw < 0) return;
  if (/[[{]/.test(text.charAt(flaw)) && flawIn(text.slice(0, flaw)) < 0)
    badRequest(
      'body',
      `has a second JSON value at ${describePosition(text, flaw)}, as NDJSON does. ${severalValuesAdvice}`,
    );
  badRequest('body', `is not JSON: ${describeSyntaxError(text, flaw)}`);
}

/** Parses valid JSON, but returns an array or an object empty, because its contents could fill the heap. */
export const parseShallow = (json: string): unknown => (json[0] === '[' ? [] : json[0] === '{' ? {} : JSON.parse(json));

/** The JSON texts of an array's elements, or of an object's names and values. Stops once it has more than `most`. */
export function partsOf(json: string, most = Infinity): string[] {
  const parts: string[] = [];
  for (const part of eachPart(json)) if (parts.push(part) > most) break;
  return parts;
}

/** One spelling for each number, whatever its size: `1.50`, `15e-1` and `0.15E1` all give `15e-1`. */
function canonicalNumber([, minus, whole, fraction = '', exponent = '0']: RegExpExecArray): string {
  const digits = (whole! + fraction).replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return end === 0
    ? '0'
    : `${minus}${digits.slice(0, end)}e${Number(exponent) - fraction.length + digits.length - end}`;
}

const DIGITS = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([-+]?\d+))?/;
/** An object with more names than this is hashed in pieces, to bound memory. A repeated name may then count twice. */
const NAMES_AT_ONCE = 10_000;

const digest = (text: string): string => createHash('sha256').update(text).digest('hex');
const shorten = (text: string): string => (text.length > 1_024 ? `#${digest(text)}` : text);

/** A short text that is the same for all spellings of one valid value. */
function fingerprint(json: string): string {
  let at = 0;
  /** Steps over a bracket or a comma, and says whether a member follows. */
  function hasMore(): boolean {
    at = skipSpace(json, at);
    if (json[at] === '[' || json[at] === '{') {
      at = skipSpace(json, at + 1);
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
      at = skipSpace(json, at) + 1;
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
    const start = (at = skipSpace(json, at));
    if (json[at] === '{') return object();
    if (json[at] === '[') {
      let text = '[';
      while (hasMore()) text = shorten(`${text}${value()},`);
      return `${text}]`;
    }
    if (json[at] === '"') return shorten(JSON.stringify(JSON.parse(json.slice(start, (at = stringEnd(json, at) + 1)))));
    const scalar = json.slice(start, (at = skipScalar(json, at)));
    const number = DIGITS.exec(scalar);
    return number ? shorten(canonicalNumber(number)) : scalar;
  }
  return value();
}

/** Whether two JSON texts have the same value, apart from spacing, escapes and the order of names. */
export const sameValue = (a: string, b: string): boolean => a === b || fingerprint(a) === fingerprint(b);
