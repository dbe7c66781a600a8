import { expect, it } from 'vitest';
import { WatchedRoutine } from '../../src/runtime/drift/watched-routine.ts';

// Babelfish shows a definition to whoever may execute it, so only here can a login see as little as on SQL Server.

const int = { kind: 'int', name: 'int' };
const routineOf = (...parameters): any => ({ schema: 'dbo', name: 'Seed', parameters });
const output = { name: 'A', type: int, direction: 'inout' };

function obstaclesAfter(planned, first, second) {
  const routine = new WatchedRoutine(planned);
  return [first, second].map((procedure, version) => {
    routine.version = String(version);
    routine.compareWith([{ procedure, body: undefined }]);
    return routine.obstacles;
  });
}

it("takes any change for drift where a call sends an OUTPUT's default that the login cannot see", () => {
  const planned = routineOf({ ...output, hasDefault: true, initial: '5' });
  expect(obstaclesAfter(planned, routineOf(output), routineOf(output))).toEqual([
    [],
    [expect.stringContaining('VIEW DEFINITION')],
  ]);
});

it('lets a change pass where the call relies on nothing unseen', () => {
  const planned = routineOf({ ...output, hasDefault: false });
  const wider = routineOf(output, { name: 'More', type: int, direction: 'in' });
  expect(obstaclesAfter(planned, routineOf(output), wider)).toEqual([[], []]);
});

it('takes any change for drift where only the body tells two sets apart', () => {
  const set = { columns: [{ name: 'Id', type: int }] };
  const planned = { ...routineOf(), learnt: [set, { ...set, sure: true }] };
  expect(obstaclesAfter(planned, routineOf(), routineOf())).toEqual([
    [],
    [expect.stringContaining('two of its result sets')],
  ]);
});
