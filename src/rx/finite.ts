import { headOf, type LinkedObservable } from '../flow/pipes.js';
import { sharedKey } from '../scope/sharedKeys.js';

const FINITE = /* @__PURE__ */ sharedKey('finite');

/** Marks the Observable of a `fromIterable`, or of a mapper whose pipe begins with one. */
export const markFinite = <T>(observable: T): T => Object.defineProperty(observable, FINITE, { value: true });

export const beginsWithIterable = (pipe: LinkedObservable): boolean => FINITE in headOf(pipe);
