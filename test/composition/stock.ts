// Every export of RxJS, as a step from numbers to numbers.
import * as rx from 'rxjs';
import { EMPTY, identity, interval, map, mergeAll, mergeMap, NEVER, of, pipe, timer, toArray } from 'rxjs';

export type Step = rx.OperatorFunction<number, number>;

const later = (n: number) => timer(1 + (n % 3)).pipe(map(() => n));
const twice = (n: number) => of(n, n + 100);
const sum = (numbers: readonly number[]) => numbers.reduce((a, b) => a + b, 0);
const inner = () => map(later);
const failAtEnd = () => rx.concatWith(rx.throwError(() => new Error('At the end')));
const windows = () => mergeMap((window: rx.Observable<number>) => window.pipe(toArray(), mergeAll()));
const connected = (make) => (source) =>
  rx.defer(() => {
    const shared = make(source);
    return new rx.Observable((subscriber) => shared.subscribe(subscriber).add(subscriber.add(shared.connect())));
  });
/** For operators that keep one Subject for good, and so cannot be subscribed twice. */
const anew = (step) => (source) => rx.defer(() => source.pipe(step()));

/** Steps whose values do not depend on when their inputs come. */
export const exact: Record<string, Step> = {
  buffer: pipe(rx.buffer(interval(7)), mergeAll()),
  bufferCount: pipe(rx.bufferCount(3), map(sum)),
  bufferTime: pipe(rx.bufferTime(10), mergeAll()),
  bufferToggle: pipe(
    rx.bufferToggle(of(0), () => NEVER),
    mergeAll(),
  ),
  bufferWhen: pipe(
    rx.bufferWhen(() => timer(7)),
    mergeAll(),
  ),
  catchError: pipe(
    failAtEnd(),
    rx.catchError(() => of(7)),
  ),
  combineAll: pipe(
    map((n) => of(n)),
    rx.combineAll(),
    mergeAll(),
  ),
  combineLatest: (source) => rx.combineLatest([of(1), source]).pipe(map(sum)),
  combineLatestAll: pipe(inner(), rx.combineLatestAll(), mergeAll()),
  combineLatestWith: (source) => of(1).pipe(rx.combineLatestWith(source), map(sum)),
  concat: (source) => rx.concat(later(5), source, later(6)),
  concatAll: pipe(inner(), rx.concatAll()),
  concatMap: rx.concatMap(async (n) => n),
  concatMapTo: rx.concatMapTo(later(1)),
  concatWith: rx.concatWith(later(1)),
  connect: rx.connect((shared) => rx.zip(shared, shared).pipe(map(sum))),
  connectable: connected(rx.connectable),
  count: rx.count(),
  defaultIfEmpty: rx.defaultIfEmpty(1),
  defer: (source) => rx.defer(() => source),
  delay: rx.delay(5),
  delayWhen: rx.delayWhen(() => timer(4)),
  dematerialize: pipe(
    map((value) => ({ kind: 'N', value }) as const),
    rx.dematerialize(),
  ),
  distinct: rx.distinct((n) => n % 7),
  distinctUntilChanged: rx.distinctUntilChanged((a, b) => a >> 1 === b >> 1),
  distinctUntilKeyChanged: pipe(
    map((n) => ({ n, half: n >> 1 })),
    rx.distinctUntilKeyChanged('half'),
    map(({ n }) => n),
  ),
  elementAt: rx.elementAt(2, 0),
  endWith: rx.endWith(1),
  every: pipe(
    rx.every((n) => n < 9),
    map(Number),
  ),
  expand: pipe(
    map((n) => -n - 1),
    rx.expand((n) => (n < 0 ? of(-n) : EMPTY)),
    map(Math.abs),
  ),
  filter: rx.filter((n) => n % 3 > 0),
  finalize: rx.finalize(rx.noop),
  find: pipe(
    rx.find((n) => n > 4),
    map((n) => n ?? 0),
  ),
  findIndex: pipe(
    rx.findIndex((n) => n > 4),
    map(Math.abs),
  ),
  first: rx.first((n) => n > 4, 0),
  flatMap: rx.flatMap(twice),
  forkJoin: (source) => rx.forkJoin([source, later(1)]).pipe(map(sum)),
  from: rx.from,
  groupBy: pipe(
    rx.groupBy((n) => n % 3),
    mergeAll(),
  ),
  identity,
  ignoreElements: rx.ignoreElements(),
  iif: (source) => rx.iif(() => true, source, EMPTY),
  isEmpty: pipe(rx.isEmpty(), map(Number)),
  last: rx.last(null, 0),
  map: map((n) => n + 1),
  mapTo: rx.mapTo(1),
  materialize: pipe(rx.materialize(), rx.dematerialize()),
  max: rx.max(),
  merge: (source) => rx.merge(of(1), source),
  mergeAll: pipe(map(twice), mergeAll()),
  mergeMap: mergeMap(async (n) => n),
  mergeMapTo: rx.mergeMapTo(later(1)),
  mergeScan: rx.mergeScan((total, n) => later(total + n), 0, 1),
  mergeWith: rx.mergeWith(EMPTY),
  min: rx.min(),
  multicast: rx.multicast(() => new rx.Subject(), identity),
  observeOn: rx.observeOn(rx.asyncScheduler, 1),
  onErrorResumeNext: (source) => rx.onErrorResumeNext(source.pipe(failAtEnd()), of(1)),
  onErrorResumeNextWith: pipe(failAtEnd(), (source) => source.pipe(rx.onErrorResumeNextWith(of(1)))),
  pairwise: pipe(rx.pairwise(), map(sum)),
  partition: rx.connect((shared) => rx.merge(...rx.partition(shared, (n) => n % 2 === 0))),
  pipe: pipe(),
  pluck: pipe(
    map((n) => ({ n })),
    rx.pluck('n'),
  ),
  publish: rx.publish(identity),
  publishBehavior: anew(() => connected(rx.publishBehavior(1))),
  publishLast: anew(() => connected(rx.publishLast())),
  publishReplay: anew(() => rx.publishReplay(1, Infinity, identity)),
  race: (source) => rx.race(NEVER, source.pipe(rx.endWith(1))),
  raceWith: pipe(rx.endWith(1), rx.raceWith(NEVER)),
  reduce: rx.reduce((a, b) => a + b, 0),
  refCount: anew(() => pipe(rx.publish(), rx.refCount())),
  repeat: rx.repeat(2),
  repeatWhen: rx.repeatWhen((ends) =>
    ends.pipe(
      rx.delay(1),
      rx.takeWhile((_, index) => index < 1),
    ),
  ),
  retry: pipe(
    failAtEnd(),
    rx.retry(1),
    rx.catchError(() => EMPTY),
  ),
  retryWhen: pipe(
    failAtEnd(),
    rx.retryWhen((errors) =>
      errors.pipe(
        rx.delay(1),
        rx.takeWhile((_, index) => index < 1),
      ),
    ),
  ),
  scan: rx.scan((a, b) => a + b, 0),
  scheduled: (source) => rx.scheduled(source, rx.asapScheduler),
  sequenceEqual: pipe(rx.sequenceEqual(rx.range(0, 12)), map(Number)),
  share: anew(rx.share),
  shareReplay: anew(() => rx.shareReplay({ bufferSize: 1, refCount: true })),
  single: pipe(rx.take(1), rx.defaultIfEmpty(1), rx.single()),
  skip: rx.skip(2),
  skipLast: rx.skipLast(2),
  skipUntil: rx.skipUntil(of(1)),
  skipWhile: rx.skipWhile((n) => n < 3),
  startWith: rx.startWith(1),
  subscribeOn: rx.subscribeOn(rx.asyncScheduler),
  take: rx.take(5),
  takeLast: rx.takeLast(5),
  takeUntil: rx.takeUntil(NEVER),
  takeWhile: rx.takeWhile((n) => n < 8),
  tap: rx.tap(rx.noop),
  throwIfEmpty: pipe(rx.endWith(1), rx.throwIfEmpty()),
  timeInterval: pipe(
    rx.timeInterval(),
    map(({ value }) => value),
  ),
  timeout: rx.timeout(60_000),
  timeoutWith: rx.timeoutWith(60_000, EMPTY),
  timestamp: pipe(
    rx.timestamp(),
    map(({ value }) => value),
  ),
  toArray: pipe(toArray(), mergeAll()),
  using: (source) =>
    rx.using(
      () => undefined,
      () => source,
    ),
  window: pipe(rx.window(interval(7)), windows()),
  windowCount: pipe(rx.windowCount(3), windows()),
  windowTime: pipe(rx.windowTime(7), windows()),
  windowToggle: pipe(
    rx.windowToggle(of(0), () => NEVER),
    windows(),
  ),
  windowWhen: pipe(
    rx.windowWhen(() => timer(7)),
    windows(),
  ),
  withLatestFrom: pipe(rx.withLatestFrom(of(1)), map(sum)),
  zip: (source) => rx.zip(source, interval(2)).pipe(map(sum)),
  zipAll: pipe(inner(), rx.zipAll(), mergeAll()),
  zipWith: pipe(rx.zipWith(rx.range(0, 9)), map(sum)),
};

/** Steps that drop values by when they come. A hold changes that, and so which values are left. */
export const thinning: Record<string, Step> = {
  audit: rx.audit(() => timer(4)),
  auditTime: rx.auditTime(4),
  debounce: rx.debounce(() => timer(4)),
  debounceTime: rx.debounceTime(4),
  exhaust: pipe(inner(), rx.exhaust()),
  exhaustAll: pipe(inner(), rx.exhaustAll()),
  exhaustMap: rx.exhaustMap(later),
  sample: pipe(rx.concatWith(timer(9).pipe(rx.ignoreElements())), rx.sample(interval(4))),
  sampleTime: pipe(rx.concatWith(timer(9).pipe(rx.ignoreElements())), rx.sampleTime(4)),
  switchAll: pipe(inner(), rx.switchAll()),
  switchMap: rx.switchMap(later),
  switchMapTo: rx.switchMapTo(later(1)),
  switchScan: rx.switchScan((_, n) => later(n), 0),
  throttle: rx.throttle(() => timer(4)),
  throttleTime: rx.throttleTime(4),
};

export const notSteps = {
  'It makes a source, and takes none': `animationFrames bindCallback bindNodeCallback empty EMPTY fromEvent
    fromEventPattern generate interval never NEVER of pairs range throwError timer`,
  'It ends a pipeline, as any subscriber does': 'firstValueFrom lastValueFrom',
  'It is a class or an enum': `ArgumentOutOfRangeError AsyncSubject BehaviorSubject ConnectableObservable EmptyError
    NotFoundError Notification NotificationKind ObjectUnsubscribedError Observable ReplaySubject Scheduler SequenceError
    Subject Subscriber Subscription TimeoutError UnsubscriptionError VirtualAction VirtualTimeScheduler`,
  'It is a scheduler':
    'animationFrame animationFrameScheduler asap asapScheduler async asyncScheduler queue queueScheduler',
  'It has no values': 'config isObservable noop observable',
};
