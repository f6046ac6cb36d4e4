// The Markdown for one export: its signature, its doc comment and its members.
import {
  type Comment,
  type CommentDisplayPart,
  type DeclarationReflection,
  makeRecursiveVisitor,
  type Reflection,
  ReflectionKind,
  type SignatureReflection,
  type SomeType,
  type TypeParameterReflection,
} from 'typedoc';
import type { MarkdownThemeContext } from 'typedoc-plugin-markdown';
import { ownMembers } from './outline.js';
import { typeText } from './sourceTypes.js';

export const paragraphs = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join('\n\n');

const code = (text: string): string => `\`\`\`ts\n${text}\n\`\`\``;
const bullet = (text: string): string => `- ${text.trim().replaceAll(/\n(?=.)/g, '\n  ')}`;
const uniqueLists = (lists: readonly string[]): string => [...new Set(lists)].filter(Boolean).join('\n');
const optionalMark = ({ flags }: Reflection): string => (flags.isOptional ? '?' : '');

function typeParameterList(parameters: readonly TypeParameterReflection[] = []): string {
  const spell = (each: TypeParameterReflection): string =>
    each.name + (each.type ? ` extends ${typeText(each)}` : '') + (each.default ? ` = ${each.default}` : '');
  return parameters.length > 0 ? `<${parameters.map(spell).join(', ')}>` : '';
}

/** TypeDoc names a destructured parameter `__namedParameters`. */
const parameterName = ({ name }: Reflection): string => (name.startsWith('__') ? 'fields' : name);

/** `head` is all that stands before the parameters, which differs for a method inside its interface. */
function signatureText(signature: SignatureReflection, head = `function ${signature.name}`): string {
  const { name, kind, typeParameters, parameters = [] } = signature;
  const list = parameters
    .filter((parameter) => parameter.name !== 'this')
    .map((each) => `${parameterName(each)}${each.defaultValue ? '?' : optionalMark(each)}: ${typeText(each)}`);
  if (kind === ReflectionKind.ConstructorSignature) return `new ${name}(${list.join(', ')})`;
  return `${head}${typeParameterList(typeParameters)}(${list.join(', ')}): ${typeText(signature)};`;
}

const fieldText = (field: DeclarationReflection): string => `${field.name}${optionalMark(field)}: ${typeText(field)}`;

/** The declaration with the types of all its own members, as a summary of what follows. */
function declarationText(declaration: DeclarationReflection): string {
  const { name, kind, type, typeParameters, extendedTypes } = declaration;
  if (kind === ReflectionKind.Variable) return `const ${name}: ${type};`;
  const head = name + typeParameterList(typeParameters);
  if (kind === ReflectionKind.TypeAlias) return `type ${head} = ${typeText(declaration)};`;
  const members = ownMembers(declaration).flatMap((member) => {
    if (member.kind === ReflectionKind.Constructor) return [];
    return (
      member.signatures?.map((each) => signatureText(each, member.name + optionalMark(member))) ??
      `${fieldText(member)};`
    );
  });
  const body = `{\n${members.join('\n')}\n}`;
  const keyword = kind === ReflectionKind.Class ? 'class' : 'interface';
  return `${keyword} ${head} ${extendedTypes ? `extends ${extendedTypes.join(', ')} ` : ''}${body}`;
}

export class DeclarationWriter {
  constructor(private readonly context: MarkdownThemeContext) {}

  link(target: Reflection): string {
    return `[\`${target.name}\`](${this.context.urlTo(target)})`;
  }

  prose(parts: readonly CommentDisplayPart[] = []): string {
    const asCode = parts.map((part) => (part.kind === 'inline-tag' ? { ...part, tag: '@linkcode' as const } : part));
    // A comment names a guide by its path, since an editor could not follow a relative link.
    return this.context.helpers
      .getCommentParts(asCode)
      .replaceAll(/`?docs\/([\w-]+\.md)`?/g, '[docs/$1](../$1)')
      .trim();
  }

  export(declaration: DeclarationReflection): string {
    const members = ownMembers(declaration).map((member) =>
      paragraphs(`#### ${declaration.name}.${member.name}`, this.member(member)),
    );
    return paragraphs(this.helper(declaration), ...members);
  }

  /** A helper type is described without its members. */
  helper(declaration: DeclarationReflection): string {
    const { name, signatures, comment, type } = declaration;
    const body = signatures
      ? this.overloads(declaration)
      : paragraphs(code(declarationText(declaration)), this.comment(comment, this.fields(type)));
    return paragraphs(`### ${name}`, body, this.typesUsedBy(declaration));
  }

  private member(member: DeclarationReflection): string {
    if (member.signatures) return paragraphs(member.flags.isOptional && 'Optional.', this.overloads(member));
    return paragraphs(`\`${fieldText(member)}\``, this.comment(member.comment, this.fields(member.type)));
  }

  private overloads({ comment, signatures = [] }: DeclarationReflection): string {
    const each = signatures.map((signature) => {
      const parameters = (signature.parameters ?? []).flatMap((parameter) => {
        const text = paragraphs(this.prose(parameter.comment?.summary), this.fields(parameter.type, parameter.name));
        if (!parameter.comment) return text ? [text] : [];
        return bullet(`\`${parameter.name}\`: ${text}`);
      });
      const returned = this.fields(signature.type);
      const details = paragraphs(parameters.join('\n'), returned && `In what it returns:\n\n${returned}`);
      return paragraphs(code(signatureText(signature)), this.comment(signature.comment, details));
    });
    return paragraphs(...each, this.comment(comment, ''));
  }

  /** `details` is the list of parameters or fields, which goes between the comment's text and its examples. */
  private comment(comment: Comment | undefined, details: string): string {
    const tags = (comment?.blockTags ?? []).map(({ tag, content }) => {
      const text = this.prose(content);
      return tag === '@example' ? `Example:\n\n${text}` : `**${tag[1]?.toUpperCase()}${tag.slice(2)}:** ${text}`;
    });
    return paragraphs(this.prose(comment?.summary), details, ...tags);
  }

  /** A list of the described fields of the object types that are spelt out within `type`. */
  private fields(type: SomeType | undefined, path?: string): string {
    if (type?.type === 'array') return this.fields(type.elementType, path);
    if (type?.type === 'typeOperator') return this.fields(type.target, path);
    if (type?.type === 'union' || type?.type === 'intersection') {
      const summaries = type.type === 'union' ? type.elementSummaries : undefined;
      const variants = type.types.map((variant, index) => {
        const summary = this.prose(summaries?.[index]);
        return summary ? bullet(`\`${variant}\`: ${summary}`) : this.fields(variant, path);
      });
      return uniqueLists(variants);
    }
    if (type?.type === 'reference')
      return uniqueLists(type.typeArguments?.map((each) => this.fields(each, path)) ?? []);
    if (type?.type !== 'reflection') return '';
    const [call] = type.declaration.signatures ?? [];
    if (call) {
      const ofParameters = call.parameters?.map((each) => this.fields(each.type, each.name)) ?? [];
      return uniqueLists([...ofParameters, this.fields(call.type, path)]);
    }
    const fields = type.declaration.children ?? [];
    const list = fields
      .filter((field) => !isTag(field) && field.comment)
      .map((field) => this.field(path ? `${path}.${field.name}` : field.name, field, this.fields(field.type)))
      .join('\n');
    const tag = fields.find(isTag);
    return tag ? this.field(fieldText(tag), tag, list) : list;
  }

  private field(label: string, { comment }: DeclarationReflection, subfields: string): string {
    return bullet(`\`${label}\`: ${this.prose(comment?.summary)}\n${subfields}`);
  }

  /** A code block has no links, so the library's types in it are listed after the text. */
  private typesUsedBy(declaration: DeclarationReflection): string {
    const used = new Set<Reflection>();
    const visitor = makeRecursiveVisitor({
      reference: ({ reflection }) => void (reflection && used.add(reflection)),
      reflection: (inline) => visit(inline.declaration),
    });
    const visit = (each: Reflection): void => {
      if (each.flags.isInherited) return;
      const { type, extendedTypes = [] } = each as Partial<DeclarationReflection>;
      for (const found of [...extendedTypes, type]) found?.visit(visitor);
      each.traverse((child) => visit(child));
    };
    visit(declaration);
    const links = [...used].filter((each) => each !== declaration && each.parent?.kindOf(ReflectionKind.Module));
    return links.length > 0 ? `Types: ${links.map((each) => this.link(each)).join(', ')}` : '';
  }
}

/** Whether the field tells the members of a union apart, as `_tag: 'Thrown'` does. */
function isTag({ name, type }: DeclarationReflection): boolean {
  const values = type?.type === 'union' ? type.types : [type];
  return ['_tag', 'type', 'state'].includes(name) && values.every((value) => value?.type === 'literal');
}
