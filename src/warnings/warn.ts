/** Each has a section of its own in docs/faq.md. */
export type WarningCode =
  | 'SLUICE_UNBOUNDED'
  | 'SLUICE_CHECKPOINT_STUCK'
  | 'SLUICE_RETRY_AFTER_STOP'
  | 'SLUICE_STORE_UNAVAILABLE'
  | 'SLUICE_SENTINEL_SUBSCRIBE';

interface WarningGlobals {
  process?: { emitWarning?(message: string, options: { type: string; code: string }): void };
  [warnedKinds: symbol]: Set<string> | undefined;
}

/**
 * Warns the user of a problem that would otherwise go unnoticed. Each kind of warning is given once in a process.
 *
 * @param message What caused the problem, and how to fix it.
 */
export function warn(code: WarningCode, message: string): void {
  const host = globalThis as unknown as WarningGlobals;
  const warnedKinds = (host[Symbol.for('rxjs-sluice.warnings')] ??= new Set());
  if (warnedKinds.has(code)) return;
  warnedKinds.add(code);
  const text = `${message} See rxjs-sluice/docs/faq.md#${code.toLowerCase()}`;
  if (host.process?.emitWarning) host.process.emitWarning(text, { type: 'SluiceWarning', code });
  else console.warn(`[${code}] SluiceWarning: ${text}`);
}
