import { expect, it, onTestFinished } from 'vitest';
import { Interrupt } from '../../src/database/interrupt.ts';
import { openDatabase } from '../../src/database/open.ts';
import { startReplay } from '../support/tds-peer.ts';

it('fails a request that differs from the recording', async () => {
  const peer = await startReplay('habits');
  onTestFinished(() => peer.close());
  const database = await openDatabase({ url: peer.url, queue: 1, resetAlways: false });
  onTestFinished(() => database.close());
  const procedure: any = {
    schema: 'dbo',
    name: 'Since',
    parameters: [{ name: 'From', direction: 'in', type: { kind: 'datetime', name: 'datetime' } }],
  };
  const since = async (day) =>
    (await database.run([{ procedure, values: [`${day}T00:00:00`] }], { interrupt: new Interrupt() }))[0];
  expect(await since('2024-03-04')).toMatchObject({ returnValue: 0 });
  expect(await since('2024-03-05')).toMatchObject({ failure: 'unavailable' });
  expect(peer.unexpected.join()).toContain('[Since]');
});
