import { isAscii, isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import type { Either } from 'fp-ts/lib/Either.js';
import { left, right } from '../../src/results/either.js';
import { describePosition } from './syntax.js';

/** UTF-32 is here only to be refused, because its mark begins like that of UTF-16. */
const BYTE_ORDER_MARKS = { efbb: 'utf-8', fffe0000: 'utf-32', fffe: 'utf-16le', feff: 'utf-16be' };

/**
 * The text of a body, in the encoding of its byte-order mark, or else in its declared charset, or else in UTF-8. A Left
 * says why it cannot be read, as the rest of a sentence about the body.
 */
export function decode(bytes: Buffer, contentType = ''): Either<string, string> {
  const declared = /;\s*charset\s*=\s*["']?([\w.:-]{1,40})/i.exec(contentType)?.[1];
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => bytes.toString('hex', 0, 4).startsWith(mark))?.[1];
  const charset = marked ?? declared ?? 'utf-8';
  if (/^utf-16$/i.test(charset) && bytes.length > 0)
    return left('is UTF-16 without a byte-order mark. Add one, or declare utf-16le or utf-16be');
  try {
    const decoder = new TextDecoder(charset, { fatal: true });
    if (decoder.encoding === 'utf-8') return right(decoder.decode(bytes));
    // Latin-1, which many programs declare by default, accepts any bytes, and would garble UTF-8 without an error.
    if (decoder.encoding === 'windows-1252' && !isAscii(bytes) && isUtf8(bytes))
      return left(`is labelled ${charset}, but looks like UTF-8. Send it as UTF-8, with "charset=utf-8"`);
    // Unless it streams, Node takes windows-1252 for Latin-1, and so loses the euro sign and curly quotes.
    return right(decoder.decode(bytes, { stream: true }) + decoder.decode());
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_ENCODING_NOT_SUPPORTED')
      return left(`has the charset "${charset}", which is not supported. Send it as UTF-8`);
    if (bytes[0] === 0x1f && bytes[1] === 0x8b) return left('is compressed with gzip. Send it uncompressed');
    const lenient = new TextDecoder(charset).decode(bytes);
    return left(
      `is not valid ${charset.toUpperCase()}, at ${describePosition(lenient, lenient.indexOf('\ufffd'))}. Send ` +
        'it as UTF-8, or name its encoding, as in "Content-Type: application/json; charset=windows-1252"',
    );
  }
}

/** Only known compressions count, because some clients put their charset in `Content-Encoding`. */
export const isCompressed = (headers: IncomingHttpHeaders): boolean =>
  /gzip|deflate|br|zstd|compress/i.test(headers['content-encoding'] ?? '');
