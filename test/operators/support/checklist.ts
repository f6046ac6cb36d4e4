import { right } from 'fp-ts/lib/Either.js';
import { Observable, Subject, take, takeUntil, type OperatorFunction } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { marbleTest } from './marbles.js';

interface Expectations<In> {
  /** Wraps a letter as a value the operator takes. */
  input: (letter: string) => In;
  /** What the operator emits for that letter. Default: its Right. */
  output?: (letter: string) => unknown;
  /** What it emits in place of the source's error, if it does not pass the error on. */
  onError?: unknown;
  /** For an operator that emits once, at the end: what it emits for these letters. */
  atEnd?: (letters: string[]) => unknown;
}

/** The cases that every operator has to get right, whatever its job. */
export function checklist<In>(
  operator: OperatorFunction<In, unknown>,
  { input, output = right, onError, atEnd }: Expectations<In>,
): void {
  const inputs = { a: input('a'), b: input('b') };
  const outputs = { a: output('a'), b: output('b'), x: onError };
  const shown = (marbles: string) => (atEnd ? marbles.replace(/[ab]/g, '-') : marbles);

  describe('checklist', () => {
    marbleTest('an empty source', ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('---|', inputs);
      const subs = '       ^--!';
      const expected = atEnd ? '---(z|)' : '---|';

      expectObservable(source.pipe(operator)).toBe(expected, { z: atEnd?.([]) });
      expectSubscriptions(source.subscriptions).toBe(subs);
    });

    marbleTest('a source that never ends', ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('-----', inputs);
      const subs = '       ^---!';
      const expected = '   -----';

      expectObservable(source.pipe(operator), subs).toBe(expected);
      expectSubscriptions(source.subscriptions).toBe(subs);
    });

    marbleTest('a failing source', ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('-a-#', inputs);
      const subs = '       ^--!';
      const passedOn = '   -a-#';
      const caught = '     -a-(x|)';

      expectObservable(source.pipe(operator)).toBe(shown(onError ? caught : passedOn), outputs);
      expectSubscriptions(source.subscriptions).toBe(subs);
    });

    marbleTest('an early unsubscribe', ({ hot, expectObservable, expectSubscriptions }) => {
      const source = hot('-a---b-|', inputs);
      const subs = '      ^--!';
      const expected = '  -a--';

      expectObservable(source.pipe(operator), subs).toBe(shown(expected), outputs);
      expectSubscriptions(source.subscriptions).toBe(subs);
    });

    marbleTest('two overlapping subscriptions', ({ cold, expectObservable }) => {
      const piped = cold('-a-b-|', inputs).pipe(operator);
      const values = { ...outputs, z: atEnd?.(['a', 'b']) };
      const end = atEnd ? '(z|)' : '|';

      expectObservable(piped, '^').toBe(shown('-a-b-') + end, values);
      expectObservable(piped, '--^').toBe(shown('---a-b-') + end, values);
    });

    it('a synchronous source stops when the subscriber leaves', () => {
      const third = new Subject<void>();
      let produced = 0;
      const source = new Observable<In>((subscriber) => {
        while (!subscriber.closed && produced < 100) {
          produced++;
          subscriber.next(inputs.a);
          if (atEnd && produced === 3) third.next();
        }
      });

      source.pipe(operator, take(3), takeUntil(third)).subscribe();

      expect(produced).toBe(3);
    });
  });
}
