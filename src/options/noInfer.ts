/** The type `T`, kept out of type inference. It stands in for the `NoInfer` that TypeScript has from 5.4 on. */
export type NoInfer<T> = [T][T extends unknown ? 0 : never];
