import { expect, it } from 'vitest';
import {
  describedFirst,
  withDescription,
  withProbedColumns,
} from '../../src/database/sqlserver/catalog/learn-sets.ts';

const column = (name, kind, nullable?): any => ({ name, type: { kind, name: kind }, nullable });
const probed = { columns: [column('NewID', 'int')], last: true };
const caught = {
  columns: [column('Number', 'int'), column('Message', 'text')],
  failure: { number: 0, message: 1 },
};
const unknown = { unknown: 'line 2: it calls a routine that cannot be read' };

it('takes from the description which columns are never NULL, and leaves their types to the probe', () => {
  expect(withDescription([probed], [[column('NewID', 'bigint', false)]])).toEqual([
    { ...probed, columns: [column('NewID', 'int', false)] },
  ]);
});

it("does not take the description of a trigger's set for the procedure's", () => {
  expect(withDescription([probed], [[column('Note', 'text', false)]])).toEqual([probed]);
});

it("makes no result of the description of a CATCH block's set", () => {
  expect(withDescription([caught], [caught.columns])).toEqual([caught]);
  expect(withDescription([unknown, caught], [caught.columns])).toEqual([unknown, caught]);
});

it('has a set once, and first, where it follows a routine that cannot be read', () => {
  const ordered = describedFirst<any>([unknown, probed], (set) => set, [probed.columns]);
  expect(withDescription(ordered, [probed.columns])).toEqual([probed, unknown]);
});

it('stands in for a set that no probe could tell', () => {
  expect(withDescription([unknown, caught], [probed.columns])).toEqual([{ columns: probed.columns }, caught]);
});

it("prefers a function's probed columns to those that the catalog has stored", () => {
  const [stored, now] = [[column('Id', 'int', false)], [column('Name', 'text'), column('Id', 'int')]];
  const learnt = withDescription([{ columns: now }], [stored]);
  const routine: any = { returns: 'rows', resultSets: [stored], learnt };
  expect(withProbedColumns(routine)).toMatchObject({ resultSets: [now], learnt: [{ columns: now }] });
});
