// Scans JSON text without parsing it into objects, which can take twenty times the text's size.

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?/y;
const SCALAR = new RegExp(`${NUMBER.source}|true|false|null`, 'y');
const PLAIN = /[ !#-[\]-\uffff]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/** The end of a match that begins at `at`, or `at` if there is none. */
function matchEnd(pattern: RegExp, json: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(json) ? pattern.lastIndex : at;
}

export const skipScalar = (json: string, at: number): number => matchEnd(SCALAR, json, at);

export function skipSpace(json: string, at: number): number {
  for (let code; (code = json.charCodeAt(at)) === 32 || code === 10 || code === 13 || code === 9;) at++;
  return at;
}

/** The index of the quote that closes the string which opens at `start`, or of the first invalid character in it. */
export function stringEnd(json: string, start: number): number {
  for (let at = start + 1; ;) {
    const stop = matchEnd(PLAIN, json, at);
    if (json[stop] !== '\\' || (at = matchEnd(ESCAPE, json, stop)) === stop) return stop;
  }
}

/** The index at which a text stops being JSON, or -1. `onOpen` is told the depth of each array and object. */
export function flawIn(json: string, onOpen?: (depth: number) => void): number {
  let isObject = new Uint8Array(32);
  let depth = 0;
  let wantsName = false;
  for (let at = skipSpace(json, 0); ; at = skipSpace(json, at + 1)) {
    const sign = json[at];
    if (sign === '"') {
      at = stringEnd(json, at);
      if (json[at] !== '"') return at;
      at = skipSpace(json, at + 1);
      if (wantsName) {
        if (json[at] !== ':') return at;
        wantsName = false;
        continue;
      }
    } else if (wantsName) return at;
    else if (sign === '[' || sign === '{') {
      onOpen?.(depth + 1);
      const inner = skipSpace(json, at + 1);
      if (json[inner] !== (sign === '[' ? ']' : '}')) {
        if (depth === isObject.length) {
          const shorter = isObject;
          (isObject = new Uint8Array(depth * 2)).set(shorter);
        }
        wantsName = sign === '{';
        isObject[depth++] = Number(wantsName);
        continue;
      }
      at = skipSpace(json, inner + 1);
    } else {
      const end = skipScalar(json, at);
      if (end === at) return at;
      at = skipSpace(json, end);
    }
    for (; depth > 0 && json[at] === (isObject[depth - 1] ? '}' : ']'); depth--) at = skipSpace(json, at + 1);
    if (depth === 0) return at === json.length ? -1 : at;
    if (json[at] !== ',') return at;
    wantsName = isObject[depth - 1] === 1;
  }
}

/** The JSON texts of an array's elements, or of an object's names and values in turn. */
export function* eachPart(json: string): Generator<string, undefined> {
  for (let at = 0, from = 0, depth = 0; at < json.length; at++) {
    const sign = json[at];
    if (sign === '"') at = stringEnd(json, at);
    else if (sign === '[' || sign === '{') {
      if (++depth === 1) from = at + 1;
    } else if (sign === ']' || sign === '}' ? --depth === 0 : depth === 1 && (sign === ',' || sign === ':')) {
      const part = json.slice(from, at).trim();
      if (part) yield part;
      from = at + 1;
    }
  }
}

export function lineAndColumn(text: string, offset: number): { line: number; column: number } {
  let [line, start] = [1, 0];
  for (let at = 0; at < offset; at++) {
    if (text[at] !== '\n' && (text[at] !== '\r' || text[at + 1] === '\n')) continue;
    line++;
    start = at + 1;
  }
  return { line, column: offset - start + 1 };
}
