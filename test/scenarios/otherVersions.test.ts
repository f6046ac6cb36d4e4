// Other installed versions of the library call these members by name. A rename would pass the type check and every
// other test, and break only apps that have two versions.
import { filter, NEVER } from 'rxjs';
import { createPool, fromIterable, mapConcurrent } from 'rxjs-sluice';
import { expect, it } from 'vitest';

const CONNECTOR = Symbol.for('rxjs-sluice.gates.2');
const missingIn = (object, names) => names.split(' ').filter((name) => !(name in object));

it('keeps the names by which versions pause each other', () => {
  const currentCall = globalThis[Symbol.for('rxjs-sluice.marks.2')];
  let emitter;
  const dropAll = filter(() => void ({ emitter } = currentCall));
  fromIterable([1])
    .pipe(
      dropAll,
      mapConcurrent(() => 0),
    )
    .subscribe();
  const receiver = emitter.subscriber;

  expect(missingIn(currentCall, 'emitter receiver early')).toEqual([]);
  expect(missingIn(emitter, 'subscriber origin pulled emitted wasHeld held holders add lift watch')).toEqual([]);
  expect(missingIn(receiver, 'outlet outer sparesOthers heldFromAfar sawUnheld')).toEqual([]);
});

it("keeps the names by which one version's mapper runs on another's pool", () => {
  const connector = createPool()[CONNECTOR];
  let run, connection, input, lease;
  function open(given) {
    connection = connector.open((run = given));
    const ask = connection.ask.bind(connection);
    connection.ask = (next) => (next ? (lease = ask((input = next))) : ask(next));
    return connection;
  }
  const pool = { [CONNECTOR]: { accepting: connector.accepting, open } };
  fromIterable([1])
    .pipe(mapConcurrent(() => NEVER, { pool }))
    .subscribe()
    .unsubscribe();

  expect(missingIn(run, 'inlet taskName aborted drain followLimit stopReading halt stop abort')).toEqual([]);
  expect(missingIn(connection, 'limit bounded crowded probing mayPause track refusal overflows settle leave')).toEqual(
    [],
  );
  expect(missingIn(input, 'index terms attempts tracker')).toEqual([]);
  expect(missingIn(input.terms, 'priority weight cost')).toEqual([]);
  expect(missingIn(input.tracker, 'name queue start backOff end')).toEqual([]);
  expect(missingIn(lease, 'stragglers contextFor begin answered decided release')).toEqual([]);
  expect(missingIn(lease.stragglers, 'add delete')).toEqual([]);
});
