import { join } from 'node:path';
import { build } from 'esbuild';
import { launchChromium } from '../apps/angular-visit.js';

const PAGE = `
  import { ajax } from 'rxjs/ajax';
  import { isTransient, retryAfter } from './index.js';

  window.judge = (url, timeout) => new Promise((resolve) => {
    const xhr = new XMLHttpRequest();
    window.abort = () => xhr.abort();
    // Without crossDomain it adds a header, and the server's trouble would meet the preflight request.
    ajax({ url, timeout, crossDomain: true, createXHR: () => xhr }).subscribe({
      next: () => resolve('succeeded'),
      error: (error) => resolve({ transient: isTransient(error), wait: retryAfter(error) }),
    });
  });`;

/** RxJS's `ajax` in Chromium. Its errors cannot leave the page, so they are judged there, by a minified bundle. */
export async function openAjax() {
  const stdin = { contents: PAGE, resolveDir: join(import.meta.dirname, '../..') };
  const { outputFiles } = await build({ stdin, bundle: true, minify: true, write: false });
  const browser = await launchChromium();
  const page = await browser.newPage();
  return {
    /** Loads the page from a loopback server, since Chromium keeps other pages from calling one. */
    async load(url: string) {
      await page.goto(url);
      await page.addScriptTag({ content: outputFiles[0].text });
    },
    judge(url: string, { timeout = 0, signal }: { timeout?: number; signal?: AbortSignal } = {}) {
      signal?.addEventListener('abort', () => void page.evaluate('abort()'));
      return page.evaluate(`judge(${JSON.stringify(url)}, ${timeout})`);
    },
    close: () => browser.close(),
  };
}
