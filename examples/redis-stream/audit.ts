export const MAX_AHEAD = 200;

/** One line of the consumers' record. `number` is the event's place in the stream. */
export interface Applied {
  readonly run: number;
  readonly account: string;
  readonly number: number;
}

export interface Audit {
  readonly lost: number;
  /** How many events were first applied after a later event of their account. */
  readonly outOfOrder: number;
  /** The most events that one run applied although an earlier run had. */
  readonly mostRepeated: number;
}

export function audit(record: readonly Applied[], events: number): Audit {
  const seen = new Set<number>();
  const latestOf = new Map<string, number>();
  const repeatsOf = new Map<number, number>();
  let outOfOrder = 0;
  for (const { run, account, number } of record) {
    if (seen.has(number)) repeatsOf.set(run, (repeatsOf.get(run) ?? 0) + 1);
    else if (number < (latestOf.get(account) ?? 0)) outOfOrder++;
    else latestOf.set(account, number);
    seen.add(number);
  }
  return { lost: events - seen.size, outOfOrder, mostRepeated: Math.max(0, ...repeatsOf.values()) };
}
