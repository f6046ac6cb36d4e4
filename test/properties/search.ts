/** Fixed and quick. To look further: `SEED=7 RUNS=20000 npx vitest run test/properties`. */
export const search = {
  seed: Number(process.env.SEED ?? 1),
  numRuns: Number(process.env.RUNS ?? 300),
};
