/**
 * Picks few of the combinations, such that any two fields' values that occur together in one of them also occur
 * together in one that is picked. Values are compared by identity. The choice is the same each time, and keeps the order.
 */
export function pairwise<A extends object>(combinations: readonly A[]): A[] {
  const ids = new Map<unknown, number>();
  const idOf = (value: unknown) => ids.get(value) ?? ids.set(value, ids.size).get(value);
  const pairs = combinations.map((combination) => {
    const fields = Object.entries(combination).map(([field, value]) => `${field} ${idOf(value)}`);
    return fields.flatMap((first, at) => fields.slice(at + 1).map((second) => `${first}, ${second}`));
  });

  const missing = new Set(pairs.flat());
  const picked = new Set<number>();
  while (missing.size > 0) {
    const gains = pairs.map((own) => own.filter((pair) => missing.has(pair)).length);
    const best = gains.indexOf(Math.max(...gains));
    picked.add(best);
    for (const pair of pairs[best]) missing.delete(pair);
  }
  return combinations.filter((_, at) => picked.has(at));
}
