import type { IncomingHttpHeaders } from 'node:http';
import * as zlib from 'node:zlib';
import { LIMITS } from './limits.js';
import { badRequest } from './refusal.js';
import { placeOf } from './syntax.js';

/** A request begins with a bracket or a space, so the places of zero bytes tell a wide encoding even without a mark. */
function markedEncoding([a, b, c, d]: Uint8Array): string | undefined {
  const opens = (byte = 0): boolean => '[{ \t\r\n'.includes(String.fromCharCode(byte));
  if (a === 0xef && b === 0xbb && c === 0xbf) return 'utf-8';
  const little = (a === 0xff && b === 0xfe) || (opens(a) && b === 0);
  if (little) return c === 0 && d === 0 ? 'utf-32le' : 'utf-16le';
  if (a === 0 && b === 0 && (c === 0xfe || (c === 0 && opens(d)))) return 'utf-32be';
  return (a === 0xfe && b === 0xff) || (a === 0 && opens(b)) ? 'utf-16be' : undefined;
}

function decodeAs(encoding: string, bytes: Uint8Array, fatal = true): string | undefined {
  try {
    const decoder = new TextDecoder(encoding, { fatal });
    // Unless it streams, Node takes windows-1252 for Latin-1, and so loses the euro sign and curly quotes.
    return encoding === 'utf-8' ? decoder.decode(bytes) : decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

const charsetOf = (contentType = ''): string | undefined => /;\s*charset\s*=\s*"?([\w.:-]+)/i.exec(contentType)?.[1];

/**
 * The text of a body, without its byte-order mark. UTF-8 goes before a declared charset: clients often declare Latin-1
 * and send UTF-8, while text in another encoding is hardly ever valid as UTF-8.
 */
function decode(bytes: Uint8Array, contentType: string | undefined): string | undefined {
  const marked = markedEncoding(bytes);
  if (marked) return decodeAs(marked, bytes);
  const declared = charsetOf(contentType);
  return decodeAs('utf-8', bytes) ?? (declared && decodeAs(declared, bytes));
}

/** A request's body. A code page is never guessed. */
export function requestText(bytes: Buffer, contentType: string | undefined): string {
  const text = decode(bytes, contentType);
  if (text !== undefined) return text;
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) badRequest('body', 'is compressed with gzip. Send it uncompressed');
  const marked = markedEncoding(bytes)?.toUpperCase();
  if (marked?.startsWith('UTF-32')) badRequest('body', 'is in UTF-32. Save it as UTF-8');
  if (marked) badRequest('body', `begins as ${marked}, but is not valid ${marked} throughout. Save it as UTF-8`);
  const lenient = bytes.toString();
  return badRequest(
    'body',
    `is not valid UTF-8, at line ${placeOf(lenient, lenient.indexOf('\ufffd')).line}. Save it as UTF-8, or ` +
      'name its encoding, as in "Content-Type: application/json; charset=windows-1252"',
  );
}

/** What many servers declare whatever they send. */
const USUAL_LABEL = /^(?:iso-?8859-1|latin-?1|(?:us-)?ascii|windows-1252)$/i;

/**
 * A webhook's reply. In a declared charset, what is broken becomes U+FFFD. With none, bytes that are no text are read
 * as Latin-1, which loses none of them.
 */
export function replyText(bytes: Buffer, contentType: string | undefined): string {
  const [marked, declared] = [markedEncoding(bytes), charsetOf(contentType)];
  if (!declared && marked !== 'utf-8') return decode(bytes, contentType) ?? bytes.toString('latin1');
  const encoding = marked ?? declared!;
  const mislabelled = USUAL_LABEL.test(encoding) ? decodeAs('utf-8', bytes) : undefined;
  return mislabelled ?? decodeAs(encoding, bytes, false) ?? decodeAs('utf-8', bytes) ?? bytes.toString('latin1');
}

/** As much as has come of a compressed body, or nothing if it is broken or unpacks to more than a reply may be. */
export function unpacked(bytes: Buffer, coding: string): Buffer | undefined {
  const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH } = zlib.constants;
  const attempt = (unpack: typeof zlib.unzipSync | undefined, finishFlush?: number): Buffer | undefined => {
    try {
      const result = unpack?.(bytes, { maxOutputLength: LIMITS.reply, ...(finishFlush && { finishFlush }) });
      return result?.length ? result : undefined;
    } catch {
      return undefined;
    }
  };
  if (/br/i.test(coding)) return attempt(zlib.brotliDecompressSync, BROTLI_OPERATION_FLUSH);
  // Node has it from 22.15 on.
  if (/zstd/i.test(coding)) return attempt(Reflect.get(zlib, 'zstdDecompressSync') as typeof zlib.unzipSync);
  // Some servers send `deflate` without its header.
  return attempt(zlib.unzipSync, Z_SYNC_FLUSH) ?? attempt(zlib.inflateRawSync, Z_SYNC_FLUSH);
}

/** Not every value of the header counts, as some clients put their charset there. */
export const isCompressed = (headers: IncomingHttpHeaders): boolean =>
  /gzip|deflate|br|zstd|compress/i.test(headers['content-encoding'] ?? '');
