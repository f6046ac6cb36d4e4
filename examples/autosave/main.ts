// npm run example:autosave
//
// Three documents are edited at once, faster than they can be saved. Each has one save running at most, the drafts
// in between are skipped, and its last draft is never lost.
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { interval, map, merge, take, type Observable } from 'rxjs';
import { latestPerKey } from 'rxjs-sluice';
import { createStore, type Draft } from './store.js';

/** A draft for every keystroke. */
const typing = (name: string, text: string): Observable<Draft> =>
  interval(25).pipe(
    take(text.length),
    map((index) => ({ name, text: text.slice(0, index + 1) })),
  );

const drafts$ = merge(
  typing('letter', 'Dear Sir, the sluice gate is stuck again.'),
  typing('list', 'grease, spanner, boots'),
  typing('rules', '?'),
);

const store = createStore({ readOnly: ['rules'] });

// `store.save` returns an fp-ts TaskEither. The mapper runs it, and its Left keeps its type.
await drafts$.pipe(latestPerKey((draft) => draft.name, store.save)).forEach((result) =>
  pipe(
    result,
    E.match(
      ({ input, error }) => `failed  ${input.name}: ${error._tag}`,
      ({ name, text }) => `saved   ${name}: ${text}`,
    ),
    console.log,
  ),
);

console.log();
for (const [name, text] of store.documents) console.log(`stored  ${name}: ${text}`);
