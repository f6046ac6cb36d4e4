import { meantBy } from '../../src/options/names.js';
import { count } from './limits.js';
import { eachPart } from './syntax.js';

const MOST_NAMED = 10;
const LONGEST_NAME = 50;

export interface Fields {
  /** The JSON text of each known field that is not `null`, by its name in lower case. */
  readonly texts: ReadonlyMap<string, string>;
  /** Sentences on the fields that mean nothing. They never show a value. */
  readonly warnings: string[];
}

function warningOf(whole: string, known: readonly string[], prefix: string): string {
  const name = whole.length > LONGEST_NAME ? `${whole.slice(0, LONGEST_NAME)}…` : whole;
  const meant = meantBy(name, known);
  const cure = meant ? `Did you mean "${prefix}${meant}"?` : `The fields here are ${known.join(', ')}.`;
  return `The field ${JSON.stringify(prefix + name)} is unknown, and ignored. ${cure}`;
}

/** Reads a valid JSON object. Its unknown fields are only counted, so there may be millions. */
export function fieldsIn(json: string, known: readonly string[], prefix = ''): Fields {
  const texts = new Map<string, string>();
  const named = new Set<string>();
  let further = 0;
  const parts = eachPart(json);
  for (const quoted of parts) {
    const [name, text] = [JSON.parse(quoted) as string, parts.next().value!];
    const lower = name.toLowerCase();
    if (known.includes(lower)) {
      if (text === 'null') texts.delete(lower);
      else texts.set(lower, text);
    } else if (named.size < MOST_NAMED) named.add(name);
    else if (!named.has(name)) further++;
  }
  const warnings = [...named].map((name) => warningOf(name, known, prefix));
  if (further > 0) warnings.push(`Further unknown fields: ${count(further)}.`);
  return { texts, warnings };
}
