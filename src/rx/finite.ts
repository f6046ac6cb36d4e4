import { headOf, type LinkedObservable } from '../flow/pipes.js';
import { mark, sharedKey } from '../scope/sharedKeys.js';

const FINITE = /* @__PURE__ */ sharedKey('finite');

/** Marks the Observable of a `fromIterable`, or of a mapper whose pipe begins with one. */
export const markFinite = <T extends object>(observable: T): T => mark(observable, FINITE, true);

export const beginsWithIterable = (pipe: LinkedObservable): boolean => FINITE in headOf(pipe);
