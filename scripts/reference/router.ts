import {
  type Application,
  type DeclarationReflection,
  type PageDefinition,
  PageKind,
  type ProjectReflection,
} from 'typedoc';
import { ModuleRouter } from 'typedoc-plugin-markdown';
import { HELPERS_TITLE, type Outline, ownMembers } from './outline.js';

/** Gives each heading of a page the anchor that GitHub does. Call it for the headings in the order of the page. */
function anchorMaker(): (heading: string) => string {
  const uses = new Map<string, number>();
  return (heading) => {
    const anchor = heading
      .toLowerCase()
      .replaceAll(/[^\w -]/g, '')
      .replaceAll(' ', '-');
    const earlier = uses.get(anchor) ?? 0;
    uses.set(anchor, earlier + 1);
    return earlier === 0 ? anchor : `${anchor}-${earlier}`;
  };
}

/** A page for each entry, and an anchor such as `#mapoptionstimeout` for each export and member. */
export class ReferenceRouter extends ModuleRouter {
  constructor(
    application: Application,
    private readonly outlines: readonly Outline[],
  ) {
    super(application);
  }

  override buildPages(project: ProjectReflection): PageDefinition[] {
    const pages = [
      { kind: PageKind.Index, model: project, url: 'README.md' },
      ...this.outlines.map(({ entry, module }) => ({
        kind: PageKind.Reflection,
        model: module,
        url: `${entry.page}.md`,
      })),
    ];
    for (const { model, url } of pages) this.fullUrls.set(model, url);
    for (const outline of this.outlines) this.addAnchors(outline);
    for (const outline of this.outlines) this.addInheritedMembers(outline);
    return pages;
  }

  private addAnchors({ entry, sections, helpers }: Outline): void {
    const anchorOf = anchorMaker();
    const add = (target: DeclarationReflection, heading: string): void => {
      const anchor = anchorOf(heading);
      for (const each of [target, ...(target.signatures ?? [])]) {
        this.anchors.set(each, anchor);
        this.fullUrls.set(each, `${entry.page}.md#${anchor}`);
      }
    };

    anchorOf(entry.specifier);
    for (const { title, tools, types } of sections) {
      anchorOf(title);
      for (const declaration of [...tools, ...types]) {
        add(declaration, declaration.name);
        for (const member of ownMembers(declaration)) add(member, `${declaration.name}.${member.name}`);
      }
    }
    anchorOf(HELPERS_TITLE);
    for (const helper of helpers) add(helper, helper.name);
  }

  /** A link to an inherited member leads to the type that declares it. */
  private addInheritedMembers({ module }: Outline): void {
    for (const member of (module.children ?? []).flatMap(({ children = [] }) => children)) {
      const declared = member.inheritedFrom?.reflection;
      const url = declared && this.fullUrls.get(declared);
      if (!member.flags.isInherited || url === undefined) continue;
      this.anchors.set(member, url.slice(url.indexOf('#') + 1));
      this.fullUrls.set(member, url);
    }
  }
}
