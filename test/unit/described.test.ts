import { expect, it } from 'vitest';
import { withDescription } from '../../src/database/sqlserver/catalog/learn-sets.ts';

const column = (name, kind, nullable?) => ({ name, type: { kind, name: kind }, nullable });
const afterWrite: any = [{ columns: [column('NewID', 'int')], last: true }];

it("takes the server's description of a set that follows a write", () => {
  const [set] = withDescription(afterWrite, [[column('NewID', 'int', false)]] as any);
  expect(set.columns).toEqual([column('NewID', 'int', false)]);
});

it("does not take the description of a trigger's set for the procedure's", () => {
  expect(withDescription(afterWrite, [[column('Note', 'text', false)]] as any)).toEqual(afterWrite);
});
