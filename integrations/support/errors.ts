/** An Error as plain data. Neither JSON nor a structured clone would keep all of one. */
export type ErrorFields = Record<string, unknown> & { name: string; message: string };

const BUILT_IN = { EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError };
const HIDDEN = ['name', 'message', 'stack', 'cause', 'errors'];

/** Its name, message, stack, cause and own fields. The values are as they were, and may be Errors themselves. */
export function fieldsOf(error: Error): ErrorFields {
  const all = error as unknown as Record<string, unknown>;
  const names = [...HIDDEN.filter((name) => name in error), ...Object.keys(error)];
  return {
    ...Object.fromEntries(names.map((name) => [name, all[name]])),
    name: String(error.name),
    message: String(error.message),
  };
}

/** A built-in kind of Error comes back as that kind, and any other as an `Error` with its `name`. */
export function errorFrom(fields: ErrorFields): Error {
  const Kind = Object.hasOwn(BUILT_IN, fields.name) ? BUILT_IN[fields.name as keyof typeof BUILT_IN] : Error;
  const error = new Kind(fields.message);
  for (const [name, value] of Object.entries(fields)) {
    Object.defineProperty(error, name, {
      value,
      enumerable: !HIDDEN.includes(name),
      writable: true,
      configurable: true,
    });
  }
  return error;
}
