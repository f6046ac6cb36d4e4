import type { IncomingHttpHeaders } from 'node:http';
import * as zlib from 'node:zlib';
import { LIMITS } from './limits.js';
import { badRequest } from './requestError.js';
import { lineAndColumn } from './syntax.js';

/**
 * Detects an encoding from a body's first bytes. A request begins with a bracket or a space, so the positions of zero
 * bytes reveal UTF-16 or UTF-32 even without a byte-order mark.
 */
function detectEncoding([a, b, c, d]: Uint8Array): string | undefined {
  const opens = (byte = 0): boolean => '[{ \t\r\n'.includes(String.fromCharCode(byte));
  if (a === 0xef && b === 0xbb && c === 0xbf) return 'utf-8';
  const little = (a === 0xff && b === 0xfe) || (opens(a) && b === 0);
  if (little) return c === 0 && d === 0 ? 'utf-32le' : 'utf-16le';
  if (a === 0 && b === 0 && (c === 0xfe || (c === 0 && opens(d)))) return 'utf-32be';
  return (a === 0xfe && b === 0xff) || (a === 0 && opens(b)) ? 'utf-16be' : undefined;
}

function decodeAs(encoding: string, bytes: Uint8Array, { fatal } = { fatal: true }): string | undefined {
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
 * The text of a body, without its byte-order mark. UTF-8 is tried before a declared charset: clients often declare
 * Latin-1 and send UTF-8, while text in another encoding is hardly ever valid as UTF-8.
 */
function decode(bytes: Uint8Array, contentType: string | undefined): string | undefined {
  const marked = detectEncoding(bytes);
  if (marked) return decodeAs(marked, bytes);
  const declared = charsetOf(contentType);
  return decodeAs('utf-8', bytes) ?? (declared && decodeAs(declared, bytes));
}

/** Decodes a request's body, or throws a 400 that says how to fix it. It never guesses a code page. */
export function requestText(bytes: Buffer, contentType: string | undefined): string {
  const text = decode(bytes, contentType);
  if (text !== undefined) return text;
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) badRequest('body', 'is compressed with gzip. Send it uncompressed');
  const marked = detectEncoding(bytes)?.toUpperCase();
  if (marked?.startsWith('UTF-32')) badRequest('body', 'is in UTF-32. Save it as UTF-8');
  if (marked) badRequest('body', `begins as ${marked}, but is not valid ${marked} throughout. Save it as UTF-8`);
  const lenient = bytes.toString();
  return badRequest(
    'body',
    `is not valid UTF-8, at line ${lineAndColumn(lenient, lenient.indexOf('\ufffd')).line}. Save it as UTF-8, or ` +
      'name its encoding, as in "Content-Type: application/json; charset=windows-1252"',
  );
}

/** The charsets that many servers declare by default, whatever they really send. */
const DEFAULT_CHARSETS = /^(?:iso-?8859-1|latin-?1|(?:us-)?ascii|windows-1252)$/i;

/**
 * Decodes a webhook's reply, and never fails. With a declared charset, invalid bytes become U+FFFD. Without one, a body
 * that is not valid text is read as Latin-1, which loses no byte.
 */
export function replyText(bytes: Buffer, contentType: string | undefined): string {
  const [marked, declared] = [detectEncoding(bytes), charsetOf(contentType)];
  if (!declared && marked !== 'utf-8') return decode(bytes, contentType) ?? bytes.toString('latin1');
  const encoding = marked ?? declared!;
  const mislabelled = DEFAULT_CHARSETS.test(encoding) ? decodeAs('utf-8', bytes) : undefined;
  return (
    mislabelled ?? decodeAs(encoding, bytes, { fatal: false }) ?? decodeAs('utf-8', bytes) ?? bytes.toString('latin1')
  );
}

/**
 * Decompresses as much of a body as has arrived. Returns `undefined` if the body is corrupt, or if the result would
 * exceed the size limit of a reply.
 */
export function decompress(bytes: Buffer, coding: string): Buffer | undefined {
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
  // Node has zstd only from 22.15 on.
  if (/zstd/i.test(coding)) return attempt(Reflect.get(zlib, 'zstdDecompressSync') as typeof zlib.unzipSync);
  // Some servers send `deflate` without its header.
  return attempt(zlib.unzipSync, Z_SYNC_FLUSH) ?? attempt(zlib.inflateRawSync, Z_SYNC_FLUSH);
}

/** Only known compressions count, because some clients put their charset in `Content-Encoding`. */
export const isCompressed = (headers: IncomingHttpHeaders): boolean =>
  /gzip|deflate|br|zstd|compress/i.test(headers['content-encoding'] ?? '');
