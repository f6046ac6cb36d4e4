import { meantBy } from '../../src/options/names.js';
import { formatCount } from './limits.js';
import { Pacer } from './pacer.js';
import { eachPart, unquote } from './syntax.js';

const MAX_NAMED_FIELDS = 10;
const LONGEST_NAME = 50;

export interface ParsedFields {
  /** The JSON text of each known field that is not `null`, by its name in lower case. */
  readonly texts: ReadonlyMap<string, string>;
  /** Warnings about unknown fields. They never show a field's value. */
  readonly warnings: string[];
}

function unknownFieldWarning(whole: string, known: readonly string[], prefix: string): string {
  const name = whole.length > LONGEST_NAME ? `${whole.slice(0, LONGEST_NAME)}…` : whole;
  const meant = meantBy(name, known);
  const advice = meant ? `Did you mean "${prefix}${meant}"?` : `The fields here are ${known.join(', ')}.`;
  return `The field ${JSON.stringify(prefix + name)} is unknown, and ignored. ${advice}`;
}

/**
 * Reads the fields of a valid JSON object. Only the first few unknown fields are named and the rest are counted, so an
 * object with millions of them takes little memory.
 */
export async function readFields(json: string, known: readonly string[], prefix = ''): Promise<ParsedFields> {
  const pacer = new Pacer();
  const texts = new Map<string, string>();
  const named = new Set<string>();
  let further = 0;
  const parts = eachPart(json);
  for (const quoted of parts) {
    if (pacer.isDue) await pacer.rest();
    const [name, text] = [unquote(quoted), parts.next().value!];
    const lower = name.toLowerCase();
    if (known.includes(lower)) {
      if (text === 'null') texts.delete(lower);
      else texts.set(lower, text);
    } else if (named.size < MAX_NAMED_FIELDS) named.add(name);
    else if (!named.has(name)) further++;
  }
  const warnings = [...named].map((name) => unknownFieldWarning(name, known, prefix));
  if (further > 0) warnings.push(`Further unknown fields: ${formatCount(further)}.`);
  return { texts, warnings };
}
