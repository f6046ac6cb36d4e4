/** An Error as plain data. Neither JSON nor a structured clone keeps all of an Error's fields. */
export type ErrorFields = Record<string, unknown> & { name: string; message: string };

const BUILT_IN_ERRORS = { EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError };
const NON_ENUMERABLE = ['name', 'message', 'stack', 'cause', 'errors'];

/**
 * An Error's name, message, stack, cause and own fields. The values are not converted, and may be Errors themselves.
 */
export function fieldsOf(error: Error): ErrorFields {
  const all = error as unknown as Record<string, unknown>;
  const names = [...NON_ENUMERABLE.filter((name) => name in error), ...Object.keys(error)];
  return {
    ...Object.fromEntries(names.map((name) => [name, all[name]])),
    name: String(error.name),
    message: String(error.message),
  };
}

/**
 * Rebuilds an Error from its fields. A built-in kind comes back as that kind, any other as an `Error` with its `name`.
 */
export function errorFrom(fields: ErrorFields): Error {
  const Kind = Object.hasOwn(BUILT_IN_ERRORS, fields.name)
    ? BUILT_IN_ERRORS[fields.name as keyof typeof BUILT_IN_ERRORS]
    : Error;
  const error = new Kind(fields.message);
  for (const [name, value] of Object.entries(fields)) {
    Object.defineProperty(error, name, {
      value,
      enumerable: !NON_ENUMERABLE.includes(name),
      writable: true,
      configurable: true,
    });
  }
  return error;
}
