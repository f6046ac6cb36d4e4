// The pages of the reference. The plugin's own layout gives every parameter a heading, and repeats inherited options.
import type { DeclarationReflection, Reflection, Renderer } from 'typedoc';
import { type MarkdownPageEvent, MarkdownTheme } from 'typedoc-plugin-markdown';
import { DeclarationWriter, paragraphs } from './declarations.js';
import { HELPERS_TITLE, type Outline } from './outline.js';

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

The small pictures are marble diagrams. Time runs from left to right, one frame for each character. \`a\` is an input,
\`A\` is its successful result and \`L\` is a failure. \`|\` is completion, \`#\` is an error, and what stands in
parentheses happens in one frame.`;

const HELPERS_INTRODUCTION =
  'These types appear in the signatures above, and in messages of the compiler. The package does not export them.';

function entryPage({ entry, sections, shared, helpers }: Outline, writer: DeclarationWriter): string {
  const sharedLinks = shared.map((each) => writer.link(each.getTargetReflectionDeep()));
  return paragraphs(
    `# ${entry.specifier}`,
    `What you can import from \`'${entry.specifier}'\`. The [index](README.md) lists it by need.`,
    shared.length > 0 && `This entry also exports ${sharedLinks.join(', ')}.`,
    ...sections.flatMap(({ title, tools, types }) => [
      `## ${title}`,
      ...[...tools, ...types].map((each) => writer.export(each)),
    ]),
    helpers.length > 0 && `## ${HELPERS_TITLE}\n\n${HELPERS_INTRODUCTION}`,
    ...helpers.map((each) => writer.helper(each)),
  );
}

function indexPage(outlines: readonly Outline[], writer: DeclarationWriter): string {
  function line(tool: DeclarationReflection): string {
    const { summary } = tool.signatures?.[0]?.comment ?? tool.comment ?? {};
    const [firstSentence] = writer.prose(summary).split(/(?<=\.)\s/);
    return `- ${writer.link(tool)}: ${firstSentence}`;
  }

  const sections = outlines.flatMap(({ entry, sections }) =>
    sections.map(({ title, tools, types }) =>
      paragraphs(
        `## ${title}`,
        entry.page !== 'main' && `From \`'${entry.specifier}'\`:`,
        tools.map(line).join('\n'),
        types.length > 0 && `Options and types: ${types.map((each) => writer.link(each)).join(', ')}`,
      ),
    ),
  );
  return paragraphs(INDEX_INTRODUCTION, ...sections);
}

export const referenceTheme = (outlines: readonly Outline[]): new (renderer: Renderer) => MarkdownTheme =>
  class extends MarkdownTheme {
    override render(page: MarkdownPageEvent<Reflection>): string {
      const writer = new DeclarationWriter(this.getRenderContext(page));
      const outline = outlines.find(({ module }) => module === page.model);
      return paragraphs(NOTICE, outline ? entryPage(outline, writer) : indexPage(outlines, writer));
    }
  };
