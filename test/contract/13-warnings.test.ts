import { readFileSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { warn } from '../../src/warnings/warn.js';
import { useWarnings } from '../support/warnings.js';

const warnings = useWarnings();

describe('a warning', () => {
  it('is given once', () => {
    for (let count = 0; count < 3; count++) warn('SLUICE_UNBOUNDED', 'It grows.');

    expect(warnings.codes).toEqual(['SLUICE_UNBOUNDED']);
  });

  it('goes to the console where there is no process', () => {
    const logged = vi.spyOn(console, 'warn').mockImplementation(() => {});
    vi.stubGlobal('process', undefined);
    warn('SLUICE_UNBOUNDED', 'It grows.');
    vi.unstubAllGlobals();

    expect(logged.mock.calls).toEqual([[expect.stringMatching(/SluiceWarning.*faq\.md#sluice_unbounded$/)]]);
    logged.mockRestore();
  });

  it('has a section in the manual', () => {
    const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

    expect(read('docs/faq.md').match(/(?<=^### )SLUICE_\w+/gm)).toEqual(
      read('src/warnings/warn.ts').match(/SLUICE_\w+/g),
    );
  });
});
