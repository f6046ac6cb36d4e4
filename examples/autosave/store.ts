import { setTimeout as sleep } from 'node:timers/promises';
import * as E from 'fp-ts/lib/Either.js';
import type { TaskEither } from 'fp-ts/lib/TaskEither.js';

export interface Draft {
  readonly name: string;
  readonly text: string;
}

export interface SaveError {
  /** `Conflict`: another save of the same document was under way. */
  readonly _tag: 'Conflict' | 'ReadOnly';
}

export interface Store {
  readonly documents: ReadonlyMap<string, string>;
  readonly save: (draft: Draft) => TaskEither<SaveError, Draft>;
}

/** A document store in memory that takes 200 ms over a save, and refuses two at once for one document. */
export function createStore({ readOnly }: { readOnly: readonly string[] }): Store {
  const documents = new Map<string, string>();
  const saving = new Set<string>();

  return {
    documents,
    save: (draft) => async () => {
      if (readOnly.includes(draft.name)) return E.left({ _tag: 'ReadOnly' });
      if (saving.has(draft.name)) return E.left({ _tag: 'Conflict' });
      saving.add(draft.name);
      await sleep(200);
      saving.delete(draft.name);
      documents.set(draft.name, draft.text);
      return E.right(draft);
    },
  };
}
