// The pages of the reference. The plugin's own layout gives every parameter a heading, and repeats inherited options.
import type { DeclarationReflection, Reflection } from 'typedoc';
import { type MarkdownPageEvent, MarkdownTheme } from 'typedoc-plugin-markdown';
import { DeclarationWriter, paragraphs } from './declarations.js';
import { ENTRIES, type Entry } from './needs.js';

const NOTICE = '<!-- Generated from the doc comments by `npm run docs`. Edit those, and not this file. -->';

const INDEX_INTRODUCTION = `# Reference

Every function, option and type, by what you need it for. The text is that of the doc comments, so your editor shows it
too. [Concepts](../concepts.md) explains the terms. All times are in milliseconds.

The signatures use the same letters throughout. You rarely write them, since they are inferred from your task.

| Letter | Stands for |
| --- | --- |
| \`A\` | An input, or the value of a stream |
| \`R\` | What your task returns: a value, an Either, a promise or an Observable |
| \`B\`, \`V\` | The value of a task that has succeeded |
| \`E\` | Your task's own error: the \`e\` of a \`left(e)\` that it returns |
| \`L\` | A failure from an earlier stage of the pipeline |
| \`Res\` | The resource that a pool gives each task, such as a connection |

The signatures also mention types that the package does not export, since you never write their names.

| Type | Stands for |
| --- | --- |
| \`EitherOperator<A, L, Out>\` | An RxJS operator from values \`A\`, plain or in an \`Either<L, A>\`, to \`Out\` |
| \`MapperOperator\` | Such an operator that emits each [\`Result\`](main.md#result), and passes earlier Lefts on |
| \`MapperContext\` | A [\`TaskContext\`](main.md#taskcontext), or with a pool a [\`PoolContext\`](main.md#poolcontext) |
| \`Fetch\`, \`FetchRequest\` | The platform's \`fetch\` and \`Request\` |
| \`ResponseLike\` | A \`Response\`, or any object with \`status\` and \`headers\`, and perhaps \`url\` and \`body\` |
| \`HeadersLike\` | A \`Headers\`, or any object with its \`get\` |
| \`AnyHandlers\`, \`AnyModule\` | The default without a type argument: any name may be used, with any input |
| \`JobArgsOf\`, \`ThreadInputOf\` | The first parameter of a job's handler, or of a worker module's export |
| \`JobOutcomeOf\` | An Either with a job's value or its error |

The small pictures are marble diagrams. Time runs from left to right, one frame for each character. \`a\` is an input,
\`A\` is its successful result and \`L\` is a failure. \`|\` is completion, \`#\` is an error, and what stands in
parentheses happens in one frame.`;

function entryPage(
  { page, specifier, needs }: Entry,
  module: DeclarationReflection,
  writer: DeclarationWriter,
): string {
  const shared = (module.children ?? []).flatMap((each) =>
    each.isReference() ? writer.link(each.getTargetReflectionDeep()) : [],
  );
  return paragraphs(
    `# ${specifier}`,
    `What you can import from \`'${specifier}'\`. The [index](README.md) lists it by need.`,
    shared.length > 0 && `This entry also exports ${shared.join(', ')}.`,
    ...needs.flatMap(({ title, tools, types }) => [
      `## ${title}`,
      ...[...tools, ...types].map((name) => writer.export(writer.find(page, name))),
    ]),
  );
}

function indexSections({ page, specifier, needs }: Entry, writer: DeclarationWriter): string[] {
  function line(name: string): string {
    const tool = writer.find(page, name);
    const [firstSentence] = writer.prose((tool.signatures?.[0] ?? tool).comment?.summary).split(/(?<=\.)\s/);
    return `- ${writer.link(tool)}: ${firstSentence}`;
  }

  return needs.map(({ title, tools, types }) =>
    paragraphs(
      `## ${title}`,
      page !== 'main' && `From \`'${specifier}'\`:`,
      tools.map(line).join('\n'),
      types.length > 0 && `Options and types: ${types.map((name) => writer.link(writer.find(page, name))).join(', ')}`,
    ),
  );
}

export class ReferenceTheme extends MarkdownTheme {
  override render(page: MarkdownPageEvent<Reflection>): string {
    const writer = new DeclarationWriter(this.getRenderContext(page));
    const entry = ENTRIES.find((each) => each.page === page.model.name);
    const text = entry
      ? entryPage(entry, page.model as DeclarationReflection, writer)
      : paragraphs(INDEX_INTRODUCTION, ...ENTRIES.flatMap((each) => indexSections(each, writer)));
    // A comment names a guide by its path, since an editor could not follow a relative link.
    return paragraphs(NOTICE, text.replaceAll(/`?docs\/([\w-]+\.md)`?/g, '[docs/$1](../$1)'));
  }
}
