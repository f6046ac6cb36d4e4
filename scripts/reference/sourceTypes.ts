// Types as the source spells them. TypeDoc's own text expands some aliases, and shows an inline method as `any`.
import { type Application, type Context, Converter, type Reflection, type SomeType } from 'typedoc';
import ts from 'typescript';

/** Aliases that the package does not export, and whose definition a user needs in order to write a value. */
const SPELT_OUT = /^(StopMode|QuotaAmounts|ValueOrBatchFunction|EventStream|Sink|RetryCallbackName)$/;

const texts = new WeakMap<Reflection, string>();

/** `bound` has the arguments of the alias that is being spelt out, by the names of its parameters. */
function spell(node: ts.Node, context: Context, bound?: ReadonlyMap<string, string>): string {
  const inner = (child: ts.Node): string => spell(child, context, bound);
  if (ts.isTypeReferenceNode(node)) {
    const name = node.typeName.getText();
    const args = node.typeArguments?.map(inner) ?? [];
    const known = name === 'NoInfer' ? args[0] : bound?.get(name);
    if (known) return known;
    const symbol = SPELT_OUT.test(name)
      ? context.resolveAliasedSymbol(context.expectSymbolAtLocation(node.typeName))
      : undefined;
    const alias = symbol?.declarations?.find(ts.isTypeAliasDeclaration);
    if (alias)
      return spell(
        alias.type,
        context,
        new Map(alias.typeParameters?.map((each, index) => [each.name.text, args[index] ?? 'unknown'])),
      );
  }
  // The source adds `| undefined` to each optional property, which tells a reader no more than the `?` does.
  if (ts.isUnionTypeNode(node) && (bound || (ts.isPropertySignature(node.parent) && node.parent.questionToken))) {
    const defined = node.types.filter(({ kind }) => kind !== ts.SyntaxKind.UndefinedKeyword);
    return defined
      .map((each) => inner(defined.length === 1 && ts.isParenthesizedTypeNode(each) ? each.type : each))
      .join(' | ');
  }
  const source = node.getSourceFile().text;
  let text = '';
  let position = node.getStart();
  node.forEachChild((child) => {
    text += source.slice(position, child.getStart()) + inner(child);
    position = child.end;
  });
  return text + source.slice(position, node.end);
}

function record(context: Context, reflection: Reflection, node: ts.Node | undefined): void {
  if (!node) return;
  const text = spell(node, context)
    .replaceAll(/\/\*[^]*?\*\/|\/\/ .*|readonly (?=\w+\??:)/g, '')
    .replaceAll(/\s+/g, ' ')
    .replaceAll(/[,;](?= [)}>])|(?<=[(<]) | (?=[)>])|(?<=^|=> |: )\| /g, '');
  texts.set(reflection, text);
}

export function recordSourceTypes(app: Application): void {
  app.converter.on(Converter.EVENT_CREATE_DECLARATION, (context, reflection) => {
    const node = context.getSymbolFromReflection(reflection)?.declarations?.[0];
    if (node && (ts.isPropertySignature(node) || ts.isTypeAliasDeclaration(node)))
      record(context, reflection, node.type);
  });
  app.converter.on(Converter.EVENT_CREATE_SIGNATURE, (context, signature, node) => {
    if (!node || ts.isJSDocSignature(node)) return;
    record(context, signature, node.type);
    signature.parameters?.forEach((each, index) => record(context, each, node.parameters[index]?.type));
    signature.typeParameters?.forEach((each, index) => record(context, each, node.typeParameters?.[index]?.constraint));
  });
}

export const typeText = (reflection: Reflection & { readonly type?: SomeType }): string =>
  texts.get(reflection) ?? String(reflection.type).replaceAll('"', "'");
