// Types as the source spells them. TypeDoc's own text expands some aliases, and shows an inline method as `any`.
import { type Application, Converter, type Reflection, type SomeType } from 'typedoc';
import ts from 'typescript';

const printer = ts.createPrinter({ removeComments: true });
const texts = new WeakMap<Reflection, string>();

/** An optional property is shown as `name?: T`, without the `| undefined` that the source adds to each. */
function typeOfProperty({ type, questionToken }: ts.PropertySignature): ts.TypeNode | undefined {
  if (!questionToken || !type || !ts.isUnionTypeNode(type)) return type;
  const defined = type.types.filter(({ kind }) => kind !== ts.SyntaxKind.UndefinedKeyword);
  const [only] = defined;
  if (!only || defined.length > 1) return ts.factory.createUnionTypeNode(defined);
  return ts.isParenthesizedTypeNode(only) ? only.type : only;
}

function simplified(node: ts.Node): ts.Node {
  const plain = ts.isPropertySignature(node)
    ? ts.factory.createPropertySignature(undefined, node.name, node.questionToken, typeOfProperty(node))
    : node;
  return ts.visitEachChild(plain, simplified, undefined);
}

function record(reflection: Reflection, type: ts.TypeNode, owner: ts.Node): void {
  const text = printer.printNode(ts.EmitHint.Unspecified, simplified(type), owner.getSourceFile());
  texts.set(
    reflection,
    text
      .replaceAll(/\s+/g, ' ')
      .replaceAll('; }', ' }')
      .replaceAll(/(?<=\[) | (?=\])/g, ''),
  );
}

export function recordSourceTypes(app: Application): void {
  app.converter.on(Converter.EVENT_CREATE_DECLARATION, (context, reflection) => {
    const node = context.getSymbolFromReflection(reflection)?.declarations?.[0];
    if (!node) return;
    const type = ts.isPropertySignature(node) ? typeOfProperty(node) : ts.isTypeAliasDeclaration(node) && node.type;
    if (type) record(reflection, type, node);
  });
  app.converter.on(Converter.EVENT_CREATE_SIGNATURE, (_context, signature, node) => {
    if (!node || ts.isJSDocSignature(node)) return;
    if (node.type) record(signature, node.type, node);
    for (const [index, parameter] of (signature.parameters ?? []).entries()) {
      const type = node.parameters[index]?.type;
      if (type) record(parameter, type, node);
    }
    for (const [index, parameter] of (signature.typeParameters ?? []).entries()) {
      const constraint = node.typeParameters?.[index]?.constraint;
      if (constraint) record(parameter, constraint, node);
    }
  });
}

export const typeText = (reflection: Reflection & { readonly type?: SomeType }): string =>
  texts.get(reflection) ?? String(reflection.type);
