import { expect, it, onTestFinished } from 'vitest';
import { serveMap } from '../support/gateway.ts';
import { startReplay } from '../support/tds-peer.ts';

it('fails a request that differs from the recording', async () => {
  const peer = await startReplay('habits');
  onTestFinished(() => peer.close());
  const procedures = [
    {
      schema: 'dbo',
      name: 'Since',
      parameters: [{ name: 'From', direction: 'in', type: { kind: 'datetime', name: 'datetime' } }],
    },
  ];
  const files = { 'procql.lock.json': JSON.stringify({ version: 2, engine: 'sqlserver', procedures }) };
  const served = await serveMap({ map: 'queries: { since: Since }', files, url: peer.url });
  onTestFinished(() => served.close());
  expect((await served.ask('{ since(from: "2024-03-04") { returnValue } }')).codes).toEqual([]);
  expect((await served.ask('{ since(from: "2024-03-05") { returnValue } }')).codes).toEqual(['UNAVAILABLE']);
  expect(peer.unexpected.join()).toContain('[Since]');
});
