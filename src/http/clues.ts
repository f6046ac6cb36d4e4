import { bodyTexts, type HeadersLike } from './HttpError.js';
import { errorReplyIn, type ErrorShape } from './shapes.js';

/** What one error says about a failed call, in the same form for every client. */
export interface Clues {
  readonly error: ErrorShape;
  /** The reply's status if it is 300 or more, and otherwise 0. */
  readonly status: number;
  /** Reads one of the reply's headers by its lower-case name. Gives `''` if there is none. */
  readonly header: (name: string) => string;
  /** The codes by which the API names the failure, with spaces between them. */
  readonly codes: string;
  /** The message in the reply's body, or else the error's own. */
  readonly message: unknown;
}

/** The members in which APIs explain a failure. A server may send anything, so any of them may be of another type. */
interface ErrorBody {
  readonly error?: ErrorBody | null;
  readonly errors?: readonly (ErrorBody | null)[] | null;
  readonly details?: { readonly error_code?: unknown } | null;
  readonly type?: unknown;
  readonly __type?: unknown;
  readonly code?: unknown;
  readonly message?: unknown;
}

/** The reply's body, wherever the client keeps it. */
function bodyIn(error: ErrorShape): ErrorBody {
  const { response } = error;
  let body =
    bodyTexts.get(error) ?? // `ensureOk`
    error.error ?? // Angular, OpenAI, Anthropic
    error.body ?? // undici
    (error.xhr || error.name === 'GraphqlResponseError'
      ? response // RxJS's `ajax`, Octokit's `graphql`
      : (response?.data ?? response?.body)); // axios, gaxios, Octokit; got, superagent
  if (typeof body === 'string') {
    try {
      body = JSON.parse(body);
    } catch {
      // Some AWS services answer in XML.
      body = { code: /<Code>(\w+)/.exec(body as string)?.[1] };
    }
  }
  return Object(body) as ErrorBody;
}

export function cluesIn(error: ErrorShape): Clues {
  const reply = errorReplyIn(error);
  const headers = Object((reply ?? error).headers) as Partial<HeadersLike> & Record<string, unknown>;
  const header = (name: string): string => {
    const value = typeof headers.get === 'function' ? headers.get(name) : headers[name];
    return typeof value === 'string' ? value : '';
  };
  const body = bodyIn(error);
  const { type, code, details, __type, message = error.message } = body.error ?? body.errors?.[0] ?? body;
  const codes = [type, code, details?.error_code, __type, header('x-amzn-errortype'), error.$metadata && error.name];
  return {
    error,
    status: reply?.status ?? 0,
    header,
    codes: codes.filter((each) => typeof each === 'string').join(' '),
    message,
  };
}
