import { type AnyEither, left, right } from '../../src/results/either.js';
import { packFailure, type Parcel, unpack } from './parcel.js';

export type ThreadRequest = readonly [name: string, movesResult: boolean, ...input: Parcel];

export type ThreadReply = readonly [succeeded: boolean, ...outcome: Parcel];

export const failureReply = (failure: unknown): ThreadReply => [false, ...packFailure(failure)];

export const outcomeFrom = ([succeeded, ...outcome]: ThreadReply): AnyEither =>
  succeeded ? right(unpack(outcome)) : left(unpack(outcome));
