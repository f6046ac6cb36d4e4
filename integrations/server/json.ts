// Values stay JSON text from end to end: parsing and writing one again would round its large integers.
import { LIMITS } from './limits.js';
import { badRequest } from './requestError.js';
import { describeFlaw, describePosition, eachPart, flawIn } from './syntax.js';

/**
 * Refuses a body that is not JSON, or is nested too deep.
 *
 * @param severalValuesAdvice Ends the message for a body that has several values, as NDJSON does.
 */
export function checkBody(text: string, severalValuesAdvice: string): void {
  if (text.trim() === '') badRequest('body', 'is empty, and must be JSON');
  const flaw = flawIn(text, (depth) => {
    if (depth > LIMITS.depth) badRequest('body', `is nested more than ${LIMITS.depth} deep`);
  });
  if (flaw < 0) return;
  if (/[[{]/.test(text.charAt(flaw)) && flawIn(text.slice(0, flaw)) < 0)
    badRequest(
      'body',
      `has a second JSON value at ${describePosition(text, flaw)}, as NDJSON does. ${severalValuesAdvice}`,
    );
  badRequest('body', `is not JSON: ${describeFlaw(text, flaw)}`);
}

/** Parses valid JSON, but returns an array or an object empty, because its contents could fill the heap. */
export const parseShallow = (json: string): unknown => (json[0] === '[' ? [] : json[0] === '{' ? {} : JSON.parse(json));

/** The JSON texts of an array's elements, or of an object's names and values. Stops once it has more than `most`. */
export function partsOf(json: string, most = Infinity): string[] {
  const parts: string[] = [];
  for (const part of eachPart(json)) if (parts.push(part) > most) break;
  return parts;
}
