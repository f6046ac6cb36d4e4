// Plain questions about the objects that TypeScript's types describe.
import ts from 'typescript';

const { TypeFlags, ObjectFlags } = ts;

/** Whether a value of this type may have any members at all. @type {(type: ts.Type) => boolean} */
export const isUnknown = ({ flags }) =>
  !!(flags & (TypeFlags.Any | TypeFlags.Unknown | TypeFlags.NonPrimitive | TypeFlags.Instantiable));

/** The objects that a value of this type may be. @type {(type: ts.Type) => ts.Type[]} */
export function shapesOf(type) {
  const bound = type.getConstraint() ?? type;
  return (bound.isUnion() ? bound.types : [bound]).filter(
    (shape) => isUnknown(shape) || shape.flags & TypeFlags.StructuredType,
  );
}

/** The members that have a name, and not a symbol or a `#`. @type {(type: ts.Type) => ts.Symbol[]} */
export const membersOf = (type) => type.getProperties().filter(({ escapedName }) => !/^__[@#]/.test(`${escapedName}`));

/** The result and then the parameters, for each signature. @type {(type: ts.Type) => ts.Type[][]} */
export const signaturesOf = (type) =>
  [...type.getCallSignatures(), ...type.getConstructSignatures()].map((signature) => [
    signature.getReturnType(),
    ...signature.parameters.map((_, index) => signature.getTypeParameterAtPosition(index)),
  ]);

/** The `K` and `V` of a `Map<K, V>`, or the elements of a tuple. @type {(checker: ts.TypeChecker, type: ts.Type) => ts.Type[]} */
export function argumentsOf(checker, type) {
  const reference = /** @type {ts.TypeReference} */ (type);
  if (!(type.flags & TypeFlags.Object && reference.objectFlags & ObjectFlags.Reference)) return [];
  // The checker adds `this` as a last argument.
  return checker.getTypeArguments(reference).slice(0, reference.target.typeParameters?.length ?? 0);
}

/** @type {(type: ts.Type, flags: ts.SymbolFlags) => boolean} */
export const isDeclaredAs = (type, flags) => !!((type.getSymbol()?.flags ?? 0) & flags);

/** @type {(symbol: ts.Symbol | undefined, files: Set<ts.SourceFile>) => boolean} */
export const isDeclaredIn = (symbol, files) =>
  !!symbol?.declarations?.length && symbol.declarations.every((node) => files.has(node.getSourceFile()));
