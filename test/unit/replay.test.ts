import { expect, it, onTestFinished } from 'vitest';
import { serveMap } from '../support/gateway.ts';
import { store } from '../support/store.ts';
import { startReplay } from '../support/tds-peer.ts';

it('fails a request that differs from the recording', async () => {
  const peer = await startReplay('store');
  onTestFinished(() => peer.close());
  const served = await serveMap({ ...store, url: peer.url, env: { POOL: '1' } });
  onTestFinished(() => served.close());
  expect((await served.ask('{ product(productId: 6) { returnValue } }')).codes).toEqual([]);
  expect((await served.ask('{ product(productId: 606) { returnValue } }')).codes).toEqual(['UNAVAILABLE']);
  expect(peer.unexpected[0]).toContain('GetProduct');
});
