import { meantBy } from '../../src/options/names.js';
import { count } from './limits.js';

const FIELDS = ['url', 'secret', 'concurrency', 'maxsize', 'timeout', 'retries', 'patience', 'rate'];
const RATE_FIELDS = ['limit', 'per'];
const MOST_NAMED = 10;
const LONGEST_NAME = 50;

function warningsOf(object: object, known: readonly string[], prefix: string): string[] {
  const unknown = Object.keys(object).filter((name) => !known.includes(name.toLowerCase()));
  const warnings = unknown.slice(0, MOST_NAMED).map((whole) => {
    const name = whole.length > LONGEST_NAME ? `${whole.slice(0, LONGEST_NAME)}…` : whole;
    const meant = meantBy(name, known);
    const cure = meant ? `Did you mean "${prefix}${meant}"?` : `The fields here are ${known.join(', ')}.`;
    return `The field ${JSON.stringify(prefix + name)} is unknown, and ignored. ${cure}`;
  });
  const more = unknown.length - MOST_NAMED;
  return more > 0 ? [...warnings, `Further unknown fields: ${count(more)}.`] : warnings;
}

/** Sentences on the fields of a job, and of its `rate`, that mean nothing. They never show a value. */
export function unknownFields(job: object, rate: unknown): string[] {
  const ofRate = rate && typeof rate === 'object' ? warningsOf(rate, RATE_FIELDS, 'rate.') : [];
  return [...warningsOf(job, FIELDS, ''), ...ofRate];
}
