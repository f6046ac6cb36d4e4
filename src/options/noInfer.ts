/** Keeps a parameter from taking part in the inference of `T`. TypeScript has its own only from 5.4 on. */
export type NoInfer<T> = [T][T extends unknown ? 0 : never];
