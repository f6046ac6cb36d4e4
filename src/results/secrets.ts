/** The names of fields and parameters whose values are secrets. `tokens` is left out, because it is usually a count. */
const SECRET_NAME =
  /passw|passphrase|\bpass\b|pwd|secret|token(?!s)|credential|authorization|cookie|session.?id|(?:api|access|private).?key/i;

/** A URL's user and password. The second branch is for a password with a `/`, `?` or `#` that was not escaped. */
const CREDENTIALS = /\/\/(?:[^\s/?#]*|[^\s/?#:[]*:(?!\d+[/?#])[^\s@]{0,256})@/g;
/** A URL's query and fragment, without the punctuation of the sentence around it. */
const QUERY = /(\/[^\s/?#]*[?#])\S*[^\s"'>),.:;]/g;
/** A `name=value` that `QUERY` misses, as in a connection string or after a space in a query. */
const PARAMETER = /([?&]?[\w.-]{1,40}=)[^\s&;]+/g;

const MASK = '***';
/** A shorter secret would be found inside ordinary words. */
const MIN_SECRET_LENGTH = 4;
/** Bounds the search through an input, which may be huge. */
const MAX_VALUES = 1_000;

export const isSecret = (name: string, value: unknown): value is string =>
  typeof value === 'string' && SECRET_NAME.test(name);

const maskParameters = (text: string): string =>
  text.replace(PARAMETER, (whole, name: string) => (/^[?&]/.test(name) || isSecret(name, whole) ? name + MASK : whole));

/** A URL without its credentials, query and fragment. */
export const urlWithoutSecrets = (url: string): string =>
  maskParameters(
    url
      .replace(/\s/g, encodeURIComponent)
      .replace(CREDENTIALS, '//')
      .replace(/[?#].*/, ''),
  );

/** What a description of a failure must not print of the inputs that failed. */
export class InputSecrets {
  /** The inputs, and the values inside them. */
  readonly values: Set<unknown>;
  /** The values of fields such as `password`. */
  readonly #secrets: string[] = [];

  constructor(readonly inputs: unknown[]) {
    const values = (this.values = new Set(inputs));
    // A Set's iterator also visits what is added meanwhile, so this goes level by level, and ends on a cycle.
    for (const value of values) {
      if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) continue;
      for (const name of Object.keys(value).slice(0, MAX_VALUES)) {
        // A getter is not called, because it may throw or do work.
        const field: unknown = Object.getOwnPropertyDescriptor(value, name)?.value;
        // A message may quote the input as JSON, which escapes some characters.
        if (isSecret(name, field)) this.#secrets.push(field, JSON.stringify(field).slice(1, -1));
        if (values.size < MAX_VALUES) values.add(field);
      }
    }
    // One secret may contain another.
    this.#secrets.sort((a, b) => b.length - a.length);
  }

  /** Masks the inputs' secrets in a text, and the credentials, query and fragment of any URL in it. */
  mask(text: string): string {
    for (const secret of this.#secrets) {
      if (secret.length >= MIN_SECRET_LENGTH || (secret && secret === text)) text = text.replaceAll(secret, MASK);
    }
    return maskParameters(text.replace(CREDENTIALS, `//${MASK}@`).replace(QUERY, `$1${MASK}`));
  }
}
