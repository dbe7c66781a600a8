import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';

const executablePath =
  process.env.PROCQL_TEST_CHROMIUM ??
  process.env.PATH?.split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)))
    .find(existsSync);

/** A page that reaches loopback only. `outside` lists what else it asked for, and `faults` its errors. */
export async function openPage(skip) {
  skip(!executablePath, 'needs Chromium on the PATH, or in PROCQL_TEST_CHROMIUM');
  const args = [
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
    '--disable-quic',
  ];
  const browser = await chromium.launch({ executablePath, args });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1400, height: 760 } });
  const outside: string[] = [];
  const faults: string[] = [];
  await page.route(
    (url) => url.protocol.startsWith('http') && url.hostname !== '127.0.0.1',
    (route) => (outside.push(route.request().url()), route.abort()),
  );
  page.on('pageerror', ({ message }) => faults.push(message));
  page.on('console', (line) => ['error', 'warning'].includes(line.type()) && faults.push(line.text()));
  return { page, outside, faults };
}
