// The Markdown for one export: its signature, its doc comment and its members.
import {
  type Comment,
  type CommentDisplayPart,
  type DeclarationReflection,
  type InlineTagDisplayPart,
  type Reflection,
  ReflectionKind,
  type SignatureReflection,
  type SomeType,
  type TypeParameterReflection,
} from 'typedoc';
import type { MarkdownThemeContext } from 'typedoc-plugin-markdown';
import { ownChildren } from './outline.js';
import { typeText } from './sourceTypes.js';

/** The most characters of a comment that still read well in a table's cell. */
const LONGEST_CELL = 200;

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

function signatureText(signature: SignatureReflection): string {
  const { name, kind, typeParameters, parameters = [] } = signature;
  const list = parameters
    .filter((each) => each.name !== 'this')
    // TypeDoc names a destructured parameter `__namedParameters`.
    .map(
      (each) =>
        `${each.name.replace(/^__.*/, 'fields')}${each.defaultValue ? '?' : optionalMark(each)}: ${typeText(each)}`,
    );
  if (kind === ReflectionKind.ConstructorSignature) return `new ${name}(${list.join(', ')})`;
  return `function ${name}${typeParameterList(typeParameters)}(${list.join(', ')}): ${typeText(signature)};`;
}

/** To a user, a getter is a field. */
const asField = (member: DeclarationReflection): DeclarationReflection | SignatureReflection =>
  member.getSignature ?? member;
const fieldText = (field: DeclarationReflection): string =>
  `${field.name}${optionalMark(field)}: ${typeText(asField(field))}`;

/** A class or an interface is shown without its members, and not at all if that leaves only its name. */
function declarationText(declaration: DeclarationReflection): string {
  const { name, kind, type, typeParameters, extendedTypes } = declaration;
  const head = name + typeParameterList(typeParameters);
  if (kind === ReflectionKind.Variable) return `const ${name}: ${type};`;
  if (kind === ReflectionKind.TypeAlias) return `type ${head} = ${typeText(declaration)};`;
  const rest = extendedTypes ? `${head} extends ${extendedTypes.join(', ').replaceAll('"', "'")}` : head;
  return rest === name ? '' : `${kind === ReflectionKind.Class ? 'class' : 'interface'} ${rest}`;
}

/** A link to an inherited member leads to the type that declares it. */
function origin(target: InlineTagDisplayPart['target']): InlineTagDisplayPart['target'] {
  const inherited = (target as DeclarationReflection | undefined)?.inheritedFrom?.reflection;
  return inherited ? origin(inherited) : target;
}

export class DeclarationWriter {
  constructor(private readonly context: MarkdownThemeContext) {}

  find(page: string, name: string): DeclarationReflection {
    return this.context.page.project.getChildByName([page, name]) as DeclarationReflection;
  }

  link(target: Reflection): string {
    return `[\`${target.name}\`](${this.context.urlTo(target)})`;
  }

  prose(parts: readonly CommentDisplayPart[] = []): string {
    const asCode = parts.map((part) =>
      part.kind === 'inline-tag' ? { ...part, tag: '@linkcode' as const, target: origin(part.target) } : part,
    );
    return this.context.helpers.getCommentParts(asCode).trim();
  }

  export(declaration: DeclarationReflection): string {
    const { name, signatures, comment, type } = declaration;
    const members = ownChildren(declaration);
    const short = members.filter((member) => this.fitsInCell(member));
    // A table of one row would only take that field out of its order.
    const rows = short.length > 1 || members.length === 1 ? short : [];
    const others = members.filter((member) => !rows.includes(member));
    const head = signatures ? '' : declarationText(declaration);
    return paragraphs(
      `### ${name}`,
      signatures
        ? this.overloads(declaration)
        : paragraphs(head && code(head), this.comment(comment, this.fields(type))),
      rows.length > 0 && this.table(rows),
      rows.length > 0 && others.length > 0 && `Also, below: ${others.map((each) => this.link(each)).join(', ')}.`,
      this.typesUsedBy(declaration, head),
      ...others.map((member) => paragraphs(`#### ${name}.${member.name}`, this.member(member))),
    );
  }

  private fitsInCell(member: DeclarationReflection): boolean {
    const { comment, type } = asField(member);
    if (member.signatures || !comment || comment.blockTags.length > 0 || this.fields(type)) return false;
    const text = comment.summary.map((part) => part.text).join('');
    return text.length <= LONGEST_CELL && !/\n(\n|- )/.test(text);
  }

  /** The plugin's own table takes all of a type's fields or none, and Prettier would pad each row to the longest. */
  private table(fields: readonly DeclarationReflection[]): string {
    const rows = fields.map((field) => {
      const name = `<a id="${this.context.router.getAnchor(field)}"></a>\`${field.name}${optionalMark(field)}\``;
      const cells = [name, `\`${typeText(asField(field))}\``, this.prose(asField(field).comment?.summary)];
      return `| ${cells.map((cell) => cell.replaceAll('|', '\\|').replaceAll('\n', ' ')).join(' | ')} |`;
    });
    return ['<!-- prettier-ignore -->', '| Field | Type | Description |', '| --- | --- | --- |', ...rows].join('\n');
  }

  private member(member: DeclarationReflection): string {
    if (member.signatures) return paragraphs(member.flags.isOptional && 'Optional.', this.overloads(member));
    const { comment, type } = asField(member);
    return paragraphs(`\`${fieldText(member)}\``, this.comment(comment, this.fields(type)));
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

  /** Code has no links, so the exported types in it are listed after the text. */
  private typesUsedBy(declaration: DeclarationReflection, head: string): string {
    const members = ownChildren(declaration).flatMap((each) => each.signatures?.map(signatureText) ?? fieldText(each));
    const names = [head, ...(declaration.signatures?.map(signatureText) ?? []), ...members].join().match(/\b[A-Z]\w+/g);
    const exported = (declaration.project.children ?? []).flatMap(ownChildren).filter((each) => each !== declaration);
    const used = [...new Set(names)].flatMap((name) => exported.find((each) => each.name === name) ?? []);
    return used.length > 0 ? `Types: ${used.map((each) => this.link(each)).join(', ')}` : '';
  }
}

/** Whether the field tells the members of a union apart, as `_tag: 'Thrown'` does. */
function isTag({ name, type }: DeclarationReflection): boolean {
  const values = type?.type === 'union' ? type.types : [type];
  return ['_tag', 'type', 'state'].includes(name) && values.every((value) => value?.type === 'literal');
}
