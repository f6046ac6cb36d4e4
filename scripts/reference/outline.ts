// Arranges what TypeDoc has found as the pages of the reference, and finds what is missing from it.
import { type DeclarationReflection, type ProjectReflection, type Reflection, ReflectionKind } from 'typedoc';
import { ModuleRouter } from 'typedoc-plugin-markdown';
import { ENTRIES } from './needs.js';

/** An inherited member is described once, under the type that declares it, and so is an export of two entries. */
export const ownChildren = ({ children = [] }: DeclarationReflection): DeclarationReflection[] =>
  children.filter((child) => !child.flags.isInherited && !child.isReference());

function isUndescribed(declaration: DeclarationReflection): boolean {
  const signatures = declaration.getAllSignatures();
  const comments =
    signatures.length > 0 ? signatures.map((each) => each.comment ?? declaration.comment) : [declaration.comment];
  return !comments.every((each) => each?.summary.some(({ text }) => text.trim() !== ''));
}

/** Names each module after its page, and puts its exports in the order of needs.ts. */
export function arrange(project: ProjectReflection): void {
  const modules = project.getChildrenByKind(ReflectionKind.Module);
  for (const [index, { page, specifier, needs }] of ENTRIES.entries()) {
    const module = modules[index]!;
    const exported = ownChildren(module);
    const names = exported.map(({ name }) => name);
    const listed = needs.flatMap(({ tools, types }) => [...tools, ...types]);
    const reject = (problem: string, found: readonly string[]): void => {
      if (found.length > 0) throw new Error(`${specifier}: ${problem}: ${found.join(', ')}`);
    };
    reject(
      'give these a place in needs.ts',
      names.filter((name) => !listed.includes(name)),
    );
    reject(
      'needs.ts lists these twice, or they are not exported',
      listed.filter((name, at) => !names.includes(name) || listed.indexOf(name) < at),
    );
    const undescribed = [...exported, ...exported.flatMap(ownChildren)].filter(isUndescribed);
    reject(
      'these have no doc comment',
      undescribed.map((each) => each.getFriendlyFullName()),
    );
    module.name = page;
    module.children?.sort((a, b) => listed.indexOf(a.name) - listed.indexOf(b.name));
  }
}

/** Gives anchors such as `#mapoptionstimeout`. The plugin's own, such as `#timeout-3`, shift when an option is added. */
export class ReferenceRouter extends ModuleRouter {
  protected override buildAnchors(target: Reflection, module: Reflection): void {
    if (!module.kindOf(ReflectionKind.Module) || !target.isDeclaration() || target.isReference()) return;
    for (const each of [target, ...ownChildren(target)]) {
      const anchor = this.getSlugger(module).slug(each === target ? each.name : target.name + each.name);
      this.anchors.set(each, anchor);
      this.fullUrls.set(each, `${module.name}.md#${anchor}`);
    }
  }
}
