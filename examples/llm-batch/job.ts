import { createWriteStream } from 'node:fs';
import type OpenAI from 'openai';
import { map } from 'rxjs';
import {
  createPool,
  describeFailure,
  fromIterable,
  httpRetry,
  mapConcurrent,
  type QuotaContext,
  retryAfter,
  rights,
  writeTo,
} from 'rxjs-sluice';
import { type Prompt, readPrompts, recoverFinishedIds } from './files.js';

const MAX_REPLY_TOKENS = 60;

// The API counts a call when it arrives, and the pool when it starts. So these limits are below the API's 25 requests
// and 2,000 tokens, by enough for the calls that are on their way. A real API's window is usually a minute.
const pool = createPool({
  concurrency: 4,
  rate: { limit: 20, per: 500 },
  quotas: { tokens: { limit: 1_500, per: 500 } },
  pauseFor: retryAfter,
});

/** Errs on the high side: `charge` gives back what the call did not use. */
const estimateTokens = ({ text }: Prompt): number => Math.ceil(text.length / 3) + MAX_REPLY_TOKENS;

async function ask(openai: OpenAI, { id, text }: Prompt, { signal, charge }: QuotaContext) {
  const { choices, usage } = await openai.chat.completions.create(
    { model: 'mock', messages: [{ role: 'user', content: text }], max_completion_tokens: MAX_REPLY_TOKENS },
    { signal },
  );
  if (usage) charge({ tokens: usage.total_tokens });
  return { id, reply: choices[0]?.message.content, tokens: usage?.total_tokens };
}

/**
 * Adds a line to `resultsFile` for each prompt that has none yet, and resolves to the number that are still without.
 * A prompt that fails gets no line, so the next run tries it again.
 */
export async function answerPrompts(openai: OpenAI, promptsFile: string, resultsFile: string, stop: AbortSignal) {
  const finished = await recoverFinishedIds(resultsFile);
  const prompts = (await readPrompts(promptsFile)).filter(({ id }) => !finished.has(id));
  let unanswered = prompts.length;

  const lines$ = fromIterable(prompts).pipe(
    // Not `mapOrdered`: a reply that waits for an earlier one is paid for, and a kill would lose it.
    mapConcurrent((prompt, context) => ask(openai, prompt, context), {
      pool,
      reserve: (prompt) => ({ tokens: estimateTokens(prompt) }),
      timeout: 60_000,
      retry: httpRetry(),
      signal: stop,
      whenStopped: 'finish',
    }),
    rights((failure) => {
      if (failure.error._tag !== 'Cancelled') console.error(`${failure.input.id}: ${describeFailure(failure)}`);
    }),
    map((result) => {
      unanswered--;
      return `${JSON.stringify(result)}\n`;
    }),
  );

  await writeTo(lines$, createWriteStream(resultsFile, { flags: 'a' }));
  return unanswered;
}
