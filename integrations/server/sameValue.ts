// Compares JSON texts without parsing them, which would round large integers and could fill the heap.
import { createHash } from 'node:crypto';
import type { Pacer } from './pacer.js';
import { skipScalar, skipSpace, stringEnd, unquote } from './syntax.js';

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

/** Members are joined this many at a time, because a short string costs far more memory than its characters. */
const MEMBERS_PER_CHUNK = 64;

/** The fingerprint of an object. Each chunk has names and values in turn, with a line break between each two. */
async function objectFingerprint(chunks: readonly string[], pacer: Pacer): Promise<string> {
  const members = new Map<string, string>();
  let sum = 0n;
  const fold = (): void => {
    for (const [name, member] of members) sum += BigInt(`0x${digest(`${name}:${member}`)}`);
    members.clear();
  };
  for (const chunk of chunks) {
    const parts = chunk.split('\n');
    for (let at = 1; at < parts.length; at += 2)
      if (members.set(parts[at - 1]!, parts[at]!).size > NAMES_AT_ONCE) fold();
    if (pacer.isDue) await pacer.rest();
  }
  if (sum > 0n) fold();
  const sorted = [...members].map((member) => member.join(':')).sort();
  return shorten(`{${sum};${sorted.join()}}`);
}

/** A short text that is the same for all spellings of one valid value. It has no line break. */
async function fingerprint(json: string, pacer: Pacer): Promise<string> {
  let at = 0;
  /** Steps over a bracket, a comma or a colon, and says whether a name or a value follows. */
  function hasMore(): boolean {
    const sign = json[(at = skipSpace(json, at))];
    at = skipSpace(json, at + 1);
    if (sign !== '[' && sign !== '{') return sign === ',' || sign === ':';
    if (json[at] !== ']' && json[at] !== '}') return true;
    at++;
    return false;
  }
  /** Gives `undefined` at an array or an object. */
  function scalar(): string | undefined {
    const start = (at = skipSpace(json, at));
    if (json[at] === '[' || json[at] === '{') return undefined;
    if (json[at] === '"') return shorten(JSON.stringify(unquote(json.slice(start, (at = stringEnd(json, at) + 1)))));
    const text = json.slice(start, (at = skipScalar(json, at)));
    const number = DIGITS.exec(text);
    return number ? shorten(canonicalNumber(number)) : text;
  }
  async function container(): Promise<string> {
    const isObject = json[at] === '{';
    const [chunks, parts]: [string[], string[]] = [[], []];
    const takeChunk = (): string => (isObject ? parts.splice(0).join('\n') : shorten(`(${parts.splice(0).join()})`));
    while (hasMore()) {
      if (parts.push(scalar() ?? (await container())) === 2 * MEMBERS_PER_CHUNK) chunks.push(takeChunk());
      if (pacer.isDue) await pacer.rest();
    }
    chunks.push(takeChunk());
    return isObject ? objectFingerprint(chunks, pacer) : shorten(`[${chunks.join()}]`);
  }
  return scalar() ?? container();
}

/** Whether two JSON texts have the same value, apart from spacing, escapes and the order of names. */
export const sameValue = async (a: string, b: string, pacer: Pacer): Promise<boolean> =>
  a === b || (await fingerprint(a, pacer)) === (await fingerprint(b, pacer));
