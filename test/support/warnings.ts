import { afterEach, beforeEach, vi } from 'vitest';

/** The warnings that each test of the enclosing file gives, as if it ran in a process of its own. */
export function useWarnings() {
  const warnings = {
    messages: [] as string[],
    codes: [] as string[],
    forget() {
      globalThis[Symbol.for('rxjs-sluice.warnings')]?.clear();
      warnings.messages = [];
      warnings.codes = [];
    },
  };
  let spy;
  beforeEach(() => {
    warnings.forget();
    spy = vi.spyOn(process, 'emitWarning').mockImplementation((message, options) => {
      if (options?.type !== 'SluiceWarning') return;
      warnings.messages.push(String(message));
      warnings.codes.push(options.code);
    });
  });
  afterEach(() => spy.mockRestore());
  return warnings;
}
