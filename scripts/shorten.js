// Gives members other names in compiled JavaScript, and changes nothing else. Each keeps its real name in a comment.
import ts from 'typescript';

// In order of their frequency in minified code, which suits gzip.
const LETTERS = [...'etinrsoaulhcdpfmgvbywkxTSERCAPOIMLNDFWBUqjzKQHVGYJXZ'];

/**
 * The places where a file names a member. A shorthand names a variable too.
 * @type {(code: string) => { name: string, start: number, isShorthand: boolean }[]}
 */
function placesIn(code) {
  const file = ts.createSourceFile('file.js', code, ts.ScriptTarget.Latest);
  /** @type {ReturnType<typeof placesIn>} */
  const places = [];
  /** @type {(node: ts.Node | undefined, isShorthand: boolean) => void} */
  const add = (node, isShorthand) => {
    if (node && ts.isIdentifier(node)) places.push({ name: node.text, start: node.getStart(file), isShorthand });
  };
  /** @type {(node: ts.Node) => void} */
  const visit = (node) => {
    if (ts.isPropertyAccessExpression(node) || ts.isClassElement(node) || ts.isObjectLiteralElement(node)) {
      add(node.name, ts.isShorthandPropertyAssignment(node));
    } else if (ts.isObjectBindingPattern(node)) {
      for (const { propertyName, name, dotDotDotToken } of node.elements) {
        if (!dotDotDotToken) add(propertyName ?? name, !propertyName);
      }
    }
    ts.forEachChild(node, visit);
  };
  visit(file);
  return places.sort((a, b) => a.start - b.start);
}

/** @type {(index: number) => string} */
const nthName = (index) =>
  LETTERS[index % LETTERS.length] + (index < LETTERS.length ? '' : nthName(Math.floor(index / LETTERS.length) - 1));

/**
 * A short name for each of `names`, the shortest for the commonest. None is the name of another member.
 * @type {(names: Set<string>, modules: string[]) => Map<string, string>}
 */
export function shortNames(names, modules) {
  /** @type {Map<string, number>} */
  const uses = new Map();
  for (const { name } of modules.flatMap(placesIn)) uses.set(name, (uses.get(name) ?? 0) + 1);
  const commonestFirst = [...uses].filter(([name]) => names.has(name)).sort(([, a], [, b]) => b - a);
  let next = 0;
  return new Map(
    commonestFirst.map(([name]) => {
      while (uses.has(nthName(next))) next++;
      return [name, nthName(next++)];
    }),
  );
}

/** @type {(code: string, table: Map<string, string>) => string} */
export function shorten(code, table) {
  let result = '';
  let copied = 0;
  for (const { name, start, isShorthand } of placesIn(code)) {
    if (!table.has(name)) continue;
    result += code.slice(copied, start) + table.get(name) + (isShorthand ? `: ${name}` : `/*${name}*/`);
    copied = start + name.length;
  }
  return result + code.slice(copied);
}
