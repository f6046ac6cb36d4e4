/**
 * `expectType<T>(call())` offers `T` to the call as a hint. Reading `.type` of this cuts the hint off, so the test sees
 * what a user gets from `const x = call()`.
 */
export declare function inferred<T>(value: T): { type: T };
