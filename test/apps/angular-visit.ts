import { existsSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { delimiter, join } from 'node:path';
import { type Browser, chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { serve } from '../../examples/angular/server/serve.js';

export function launchChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = ['chromium', 'chromium-browser'].flatMap((name) => folders.map((folder) => join(folder, name)));
  const executablePath = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!executablePath) throw new Error('These tests need Chromium: put `chromium` on PATH, or its path in CHROMIUM.');
  const flags =
    'disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync';
  return chromium.launch({ executablePath, args: flags.split(' ').map((flag) => `--${flag}`) });
}

/** The timeout only ends a hang. */
export const eventually = <T>(read: () => T) => expect.poll(read, { timeout: 60_000, interval: 10 });

/** The API's requests as the server sees them. Each stays open until the test lets it be answered. */
class Traffic {
  readonly seen: string[] = [];
  readonly aborted: string[] = [];
  readonly open = new Set<{ path: string; reply: () => void }>();
  peak = 0;
  #passes = (_path: string) => false;

  readonly latency = (request: IncomingMessage, response: ServerResponse) =>
    new Promise<void>((resolve) => {
      const path = decodeURIComponent(request.url!.replace(/^\/api\/|\?.*/g, ''));
      const call = { path, reply: () => (this.open.delete(call), resolve()) };
      response.on('close', () => this.open.delete(call) && this.aborted.push(path));
      this.seen.push(path);
      this.peak = Math.max(this.peak, this.open.add(call).size);
      if (this.#passes(path)) call.reply();
    });

  /** Answers the requests that pass the test, both open and to come. */
  answer(passes = (_path: string) => true) {
    this.#passes = passes;
    for (const { path, reply } of this.open) if (passes(path)) reply();
  }

  answerOldest() {
    [...this.open][0].reply();
  }

  /** Answers `total` requests one by one, each only when the client has filled every slot that it can. */
  async answerAtLimit(limit: number, total: number) {
    for (let left = total; left > 0; left--) {
      await eventually(() => this.open.size).toBeGreaterThanOrEqual(Math.min(limit, left));
      this.answerOldest();
    }
  }
}

/** Opens a view of a built app, on a server of its own. An error in the page fails the test. */
export async function visit(browser: Browser, site: string, view: string) {
  const traffic = new Traffic();
  const { server, url } = await serve({ site, latency: traffic.latency });
  const page = await browser.newPage();
  const errors: string[] = [];
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => /^ERROR|SluiceWarning/.test(message.text()) && errors.push(message.text()));
  onTestFinished(async () => {
    await page.close();
    server.close().closeAllConnections();
    expect(errors).toEqual([]);
  });
  await page.goto(`${url}/${view}`);

  const list = (name: string) => page.getByRole('list', { name, exact: true });
  return {
    page,
    traffic,
    press: (name: string) => page.getByRole('button', { name, exact: true }).click(),
    isStable: async () => JSON.parse((await page.locator('html').getAttribute('data-stable')) ?? 'null'),
    textsIn: async (name: string) => (await list(name).locator('[data-state]').allTextContents()).map((t) => t.trim()),
    statesIn: (name: string) =>
      list(name)
        .locator('[data-state]')
        .evaluateAll((all) => all.map((each) => each.getAttribute('data-state'))),
  };
}
