import ts from 'typescript';
import { expect, test } from 'vitest';
import { internalNames } from '../../scripts/internal-names.js';
import { shorten, shortNames } from '../../scripts/shorten.js';

const options = { strict: true, types: [], lib: ['lib.es2022.d.ts'], target: ts.ScriptTarget.ES2022 };
const host = ts.createCompilerHost(options);
const libraries = new Map();

/** The internal names of a library of one file, which also has the member `control` that nothing exposes. */
function namesIn(code: string) {
  const file = ts.createSourceFile('index.ts', `${code}; const own = { control: 1 }; export {};`, options.target);
  const getSourceFile = (name) => {
    if (name === 'index.ts') return file;
    if (!libraries.has(name)) libraries.set(name, host.getSourceFile(name, options.target));
    return libraries.get(name);
  };
  const program = ts.createProgram(['index.ts'], options, { ...host, getSourceFile });
  expect(program.getSemanticDiagnostics(file).map(({ messageText }) => messageText)).toEqual([]);
  const files = new Set([file]);
  return [...internalNames(program.getTypeChecker(), { all: files, entries: files, engine: files })];
}

test.for([
  ['is public', 'export interface A { deep(): Promise<{ word: 1 }[]> }'],
  ['is in an inferred public type', 'export const make = () => ({ word: 1 })'],
  ['is in a public conditional type', 'export type A<T> = T extends string ? { word: 1 } : never'],
  [
    'is surplus in a public object',
    'export type A = { a: 1 }; const more = { word: 1 }; const a: A = { a: 1, ...more }',
  ],
  ['is also built in', 'const a = { trim: 1 }; "".trim()'],
  ['is read by a built-in function', 'const a = { cause: 1 }; new Error("", a)'],
  ['is read by the language', 'const a = { toJSON() {} }'],
  ['is a string', 'const a = { word: 1 }; "word" in a'],
  ['is a computed key', 'const a = { word: 1 }; const read = (key: keyof typeof a) => a[key]'],
  ['is a key of a record', 'const a: Record<string, number> = { word: 1 }'],
  ['is listed', 'Object.keys({ word: 1 }); for (const key in { other: 1 });'],
  ['is serialized', 'const a = { outer: [{ word: 1 }] }; JSON.stringify(a)'],
  ['is thrown', 'const fail = () => { throw { word: 1 } }'],
  ['is returned as unknown', 'const make = () => ({ word: 1 }); const task: () => unknown = make'],
  ['belongs to an error', 'class A extends Error { word = 1 }'],
  ['describes a global', 'declare const host: { word: 1 }; (globalThis as { other?: 1 }).other'],
  ['describes an unknown value', 'const is = (a: unknown): a is { word: 1 } => true'],
  ['describes an object', 'const read = (a: object) => { const b: { word?: 1 } = a }'],
  ["describes more of a user's object", 'export function f(a: { a: 1 }) { const b: { a: 1 } = a; b as { word?: 1 } }'],
])('a member keeps its name if it %s', ([, code]) => {
  expect(namesIn(code)).toEqual(['control']);
});

test('a member is internal in a collection, and behind a symbol or a # of a public class', () => {
  const code = `
    const KEY = Symbol();
    export class A { #hidden = { first: 1 }; [KEY] = { second: 1 } }
    const { third } = new Map([[1, { third: 1 }]]).get(1)!`;

  expect(namesIn(code)).toEqual(['first', 'second', 'third', 'control']);
});

test('only members are renamed, the commonest first, and never to a name that is taken', () => {
  const code = 'const { rare = 1, often: b } = { often, e: often.often }; class often { often() {} }';

  expect(shorten(code, shortNames(new Set(['rare', 'often']), [code]))).toBe(
    'const { i: rare = 1, t/*often*/: b } = { t: often, e: often.t/*often*/ }; class often { t/*often*/() {} }',
  );
});
