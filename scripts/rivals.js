// Finds the names that may meet on one object. All others can share a short name, which gzip rewards.
import ts from 'typescript';

/** @type {(node: ts.Node) => boolean} */
const describesObject = (node) =>
  ts.isClassLike(node) ||
  ts.isInterfaceDeclaration(node) ||
  ts.isObjectLiteralExpression(node) ||
  ts.isTypeLiteralNode(node) ||
  ts.isTypeReferenceNode(node) ||
  ts.isIntersectionTypeNode(node);

export class Rivals {
  /** For each name, the names of every type that has it. @type {Map<string, Set<string>>} */
  #neighbours = new Map();
  /** An optional member may be looked for on any object, so its name is every other's rival. @type {Set<string>} */
  #optional = new Set();

  /** @type {(node: ts.Node, checker: ts.TypeChecker) => void} */
  note(node, checker) {
    if (!describesObject(node)) return;
    const type = checker.getTypeAtLocation(node);
    const members = type.getProperties();
    // A spread copies all that the object really has, which may be more than its type says.
    const mayHaveMore = ts.isObjectLiteralExpression(node) && node.properties.some(ts.isSpreadAssignment);
    for (const { name, flags, valueDeclaration } of members) {
      if (flags & ts.SymbolFlags.Optional || (mayHaveMore && valueDeclaration?.parent === node))
        this.#optional.add(name);
      const neighbours = this.#neighbours.get(name) ?? new Set();
      this.#neighbours.set(name, neighbours);
      for (const member of members) neighbours.add(member.name);
    }
  }

  /** @type {(a: string, b: string) => boolean} */
  has = (a, b) => this.#optional.has(a) || this.#optional.has(b) || (this.#neighbours.get(a)?.has(b) ?? true);
}
