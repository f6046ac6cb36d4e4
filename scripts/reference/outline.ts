// Arranges what TypeDoc has found as the sections of the reference, and finds what is missing from it.
import { type DeclarationReflection, type ProjectReflection, ReferenceReflection } from 'typedoc';
import { ENTRIES, type Entry, type Need } from './needs.js';

export interface Section {
  readonly title: string;
  readonly tools: readonly DeclarationReflection[];
  readonly types: readonly DeclarationReflection[];
}

export interface Outline {
  readonly entry: Entry;
  readonly module: DeclarationReflection;
  readonly sections: readonly Section[];
  /** Exports that another entry's page describes. */
  readonly shared: readonly ReferenceReflection[];
  /** Types that signatures mention, and that the package does not export. */
  readonly helpers: readonly DeclarationReflection[];
}

export const HELPERS_TITLE = 'Helper types';

/** An inherited member is described once, under the type that declares it. */
export const ownMembers = ({ children = [] }: DeclarationReflection): DeclarationReflection[] =>
  children.filter((member) => !member.flags.isInherited);

/** `isExported` tells the exports from the helper types that the plugin has put beside them. */
export function outlinesOf(
  project: ProjectReflection,
  isExported: (declaration: DeclarationReflection) => boolean,
): Outline[] {
  return ENTRIES.map((entry) => {
    const module = project.getChildByName([entry.page]) as DeclarationReflection;
    const children = module.children ?? [];
    const shared = children.filter((child) => child instanceof ReferenceReflection);
    const declared = children.filter((child) => !(child instanceof ReferenceReflection));
    const unplaced = new Map(declared.filter(isExported).map((child) => [child.name, child]));

    function place(name: string): DeclarationReflection {
      const found = unplaced.get(name);
      if (!found) throw new Error(`needs.ts lists ${name} twice, or ${entry.specifier} does not export it.`);
      unplaced.delete(name);
      return found;
    }

    const toSection = ({ title, tools, types }: Need) => ({ title, tools: tools.map(place), types: types.map(place) });
    const sections = entry.needs.map(toSection);
    if (unplaced.size > 0) throw new Error(`Give these a place in needs.ts: ${[...unplaced.keys()].join(', ')}`);
    const helpers = declared.filter((child) => !isExported(child)).sort((a, b) => a.name.localeCompare(b.name, 'en'));
    return { entry, module, sections, shared, helpers };
  });
}

function isDescribed({ comment, signatures = [] }: DeclarationReflection): boolean {
  const comments = signatures.length > 0 ? signatures.map((signature) => signature.comment ?? comment) : [comment];
  return comments.every((each) => each?.summary.some(({ text }) => text.trim() !== ''));
}

/** The exports, their members and the helper types that have no doc comment. */
export function undescribedIn({ sections, helpers }: Outline): string[] {
  const exported = sections.flatMap(({ tools, types }) => [...tools, ...types]);
  return [...exported, ...exported.flatMap(ownMembers), ...helpers]
    .filter((declaration) => !isDescribed(declaration))
    .map((declaration) => declaration.getFriendlyFullName());
}
