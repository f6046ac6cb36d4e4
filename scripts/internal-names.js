// Finds the names of the members that only the engine can see, which the build may shorten.
//
// A name is shortened everywhere or nowhere, so two of the engine's types that fit each other still do. That leaves the
// places where its objects meet anything else, and one such place is enough to keep a name.
import ts from 'typescript';
import { Exposure } from './exposure.js';
import { shapesOf } from './shapes.js';

/** JavaScript looks these up by itself, as when it awaits, iterates or prints an object. */
const IMPLICIT = [
  'then',
  'next',
  'return',
  'throw',
  'done',
  'value',
  'toJSON',
  ...Object.getOwnPropertyNames(Object.prototype),
];

/**
 * Whether an expected type only means that the type is yet to be inferred, as in a destructuring or after a bare `let`.
 * @type {(expected: ts.Type, parent: ts.Node) => boolean}
 */
function isPlaceholder(expected, parent) {
  if (!(expected.flags & ts.TypeFlags.Any)) return !!expected.pattern;
  if (ts.isBinaryExpression(parent)) return ts.isIdentifier(parent.left);
  return ts.isArrayLiteralExpression(parent) || ts.isNonNullExpression(parent);
}

/** @type {(node: ts.Node) => node is ts.NamedDeclaration} */
const declaresMember = (node) =>
  ts.isClassElement(node) ||
  ts.isTypeElement(node) ||
  ts.isObjectLiteralElement(node) ||
  ts.isParameterPropertyDeclaration(node, node.parent);

/** Whether a node declares something that the host provides. @type {(node: ts.Node) => boolean} */
const isAmbient = (node) =>
  (ts.isVariableDeclaration(node) || ts.isFunctionDeclaration(node) || ts.isInterfaceDeclaration(node)) &&
  !!(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Ambient || ts.findAncestor(node, ts.isModuleDeclaration));

/** @type {(checker: ts.TypeChecker, entry: ts.SourceFile) => ts.Type[]} */
const exportsOf = (checker, entry) =>
  checker.getExportsOfModule(/** @type {ts.Symbol} */ (checker.getSymbolAtLocation(entry))).flatMap((exported) => {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    return [checker.getTypeOfSymbol(symbol), checker.getDeclaredTypeOfSymbol(symbol)];
  });

/**
 * @param {ts.TypeChecker} checker
 * @param {Record<'all' | 'entries' | 'engine', Set<ts.SourceFile>>} files Only the engine's members can be internal.
 * @returns {Set<string>}
 */
export function internalNames(checker, files) {
  const typeOf = checker.getTypeAtLocation;
  const exposure = new Exposure(
    checker,
    files,
    [...files.entries].flatMap((entry) => exportsOf(checker, entry)),
  );
  /** @type {Set<string>} */
  const declared = new Set();
  const kept = new Set(IMPLICIT);

  /** @type {(name: string, owner: ts.Node) => void} */
  function noteUse(name, owner) {
    const members = shapesOf(typeOf(owner)).flatMap((shape) => shape.getProperty(name) ?? []);
    if (members.length === 0 || !members.every(exposure.isEngines)) kept.add(name);
  }

  /** @type {(node: ts.Node) => void} */
  function noteNames(node) {
    if (ts.isStringLiteralLike(node)) kept.add(node.text);
    else if (ts.isPropertyAccessExpression(node)) noteUse(node.name.text, node.expression);
    else if (ts.isBindingElement(node) && ts.isObjectBindingPattern(node.parent) && !node.dotDotDotToken) {
      noteUse((node.propertyName ?? node.name).getText(), node.parent);
    } else if (declaresMember(node) && node.name && ts.isIdentifier(node.name)) {
      (files.engine.has(node.getSourceFile()) ? declared : kept).add(node.name.text);
    }
  }

  /** @type {(node: ts.Node) => void} */
  function followValues(node) {
    if (ts.isForInStatement(node) || ts.isThrowStatement(node)) exposure.expose(typeOf(node.expression));
    else if (isAmbient(node)) exposure.expose(typeOf(node));
    else if (ts.isElementAccessExpression(node)) {
      const isByName = checker.isTypeAssignableTo(typeOf(node.argumentExpression), checker.getStringType());
      if (isByName) exposure.expose(typeOf(node.expression));
    } else if (ts.isCallExpression(node) && /^(Object|Reflect)\.\w+$/.test(node.expression.getText())) {
      node.arguments.map(typeOf).forEach(exposure.expose);
    } else if (ts.isTypePredicateNode(node) && node.type) {
      const parameter = checker.getSymbolAtLocation(node.parameterName);
      exposure.follow(parameter ? checker.getTypeOfSymbol(parameter) : checker.getAnyType(), typeOf(node.type));
    } else if (ts.isHeritageClause(node)) {
      for (const base of node.types) exposure.follow(typeOf(node.parent), typeOf(base));
    }
    // An argument, an assignment, a `return` or a cast.
    const expected = ts.isExpression(node) && !ts.isPartOfTypeNode(node) && checker.getContextualType(node);
    if (expected && !isPlaceholder(expected, node.parent)) exposure.follow(typeOf(node), expected);
  }

  /** @type {(node: ts.Node) => void} */
  function visit(node) {
    if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node) || ts.isLiteralTypeNode(node)) return;
    noteNames(node);
    followValues(node);
    ts.forEachChild(node, visit);
  }

  files.all.forEach(visit);
  const exposed = exposure.names();
  return new Set([...declared].filter((name) => !kept.has(name) && !exposed.has(name)));
}
