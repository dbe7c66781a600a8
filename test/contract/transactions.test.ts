import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { teams } from '../support/teams.ts';

const tsql = `${teams.tsql}
CREATE PROCEDURE Meddle @Way int, @TaskID int AS
BEGIN
  IF @Way = 1 BEGIN BEGIN TRANSACTION; INSERT Tasks VALUES (@TaskID, 10); COMMIT; END
  IF @Way = 2 BEGIN INSERT Tasks VALUES (@TaskID, 10); COMMIT; END
  IF @Way = 3 BEGIN BEGIN TRANSACTION; INSERT Tasks VALUES (@TaskID, 10); ROLLBACK; END
  IF @Way = 4 BEGIN ROLLBACK; BEGIN TRANSACTION; BEGIN TRANSACTION; INSERT Tasks VALUES (@TaskID, 10); END
  IF @Way = 5 WHILE @@TRANCOUNT > 0 COMMIT;
END`;

const postgres = `${teams.postgres}
CREATE TABLE late (id int UNIQUE DEFERRABLE INITIALLY DEFERRED);
CREATE PROCEDURE meddle(way int, task_id int) LANGUAGE plpgsql AS $$ BEGIN
  IF way = 6 THEN INSERT INTO late VALUES (1), (1); RETURN; END IF;
  INSERT INTO tasks VALUES (task_id, 10);
  IF way = 2 THEN COMMIT; END IF;
  IF way = 3 THEN ROLLBACK; END IF;
END $$;`;

const map = `${teams.map}  meddle: { procedure: Meddle, results: {} }`;

onEngines({ tsql, postgres, map, recording: 'transactions' }, (on) => {
  const add = (id, team = 10, selection = 'status') =>
    `addTask(taskId: ${id}, teamId: ${team}) { ${selection} }`;
  const meddle = (way) => `meddle(way: ${way}, taskId: 109) { returnValue }`;
  const together = (...fields) =>
    on.ask(`mutation @transaction { ${fields.map((field, at) => `f${at}: ${field}`).join(' ')} }`);
  const kept = async () =>
    (await on.data('{ tasks(teamId: 10) { recordset { taskId } } }')).tasks.recordset.map(
      ({ taskId }) => taskId,
    );
  const codesByField = ({ errors }) =>
    Object.fromEntries(errors.map(({ path, extensions }) => [path?.join('.') ?? 'all', extensions.code]));

  it('keeps nothing after an error, and runs no later field', async () => {
    const answer = await together(add(101), add(11), add(102));
    expect(answer.data).toEqual({ f0: null, f1: null, f2: null });
    expect(codesByField(answer)).toEqual({ f0: 'ROLLED_BACK', f1: 'CONFLICT', f2: 'ROLLED_BACK' });
    expect(on.logs.at(-1).calls).toBe(2);
    expect(await kept()).toEqual([]);
  });

  it('keeps nothing after a failing status, which it shows', async () => {
    expect(await together(add(101), add(102, 999))).toMatchObject({
      data: { f0: null, f1: { status: 'NO_TEAM' } },
      codes: ['ROLLED_BACK'],
    });
    expect(await kept()).toEqual([]);
  });

  it('counts a failed read in a payload as an error', async () => {
    const answer = await together(add(101), add(29, 2, 'team { mood }'));
    expect(answer.data).toEqual({ f0: null, f1: null });
    expect(codesByField(answer)).toEqual({ f0: 'ROLLED_BACK', 'f1.team.mood': 'PROCEDURE_ERROR' });
    expect(await kept()).toEqual([]);
  });

  it.each(on.dialect === 'tsql' ? [2, 3, 4] : [2, 3])(
    "keeps nothing after a procedure's own COMMIT or ROLLBACK: %i",
    async (way) => {
      const answer = await together(add(101), meddle(way), add(102));
      expect(answer.data).toEqual({ f0: null, f1: null, f2: null });
      expect(codesByField(answer)).toMatchObject({ f0: 'ROLLED_BACK', f2: 'ROLLED_BACK' });
      expect(await kept()).toEqual([]);
    },
  );

  if (on.dialect === 'postgres') {
    it('reports no field as done when the commit fails', async () => {
      const answer = await together(add(101), meddle(6));
      expect(answer.data).toEqual({ f0: null, f1: null });
      expect(codesByField(answer)).toEqual({ all: 'CONFLICT', f0: 'ROLLED_BACK', f1: 'ROLLED_BACK' });
      expect(await kept()).toEqual([]);
    });
  }

  it("commits, with a procedure's own balanced transaction, and lets reads see its writes", async () => {
    const answer = await together(meddle(1), add(101, 10, 'team { tasks { taskId } tasksBySet { taskId } }'));
    const both = [{ taskId: 101 }, { taskId: 109 }];
    expect(answer).toMatchObject({ codes: [], data: { f1: { team: { tasks: both, tasksBySet: both } } } });
    expect(await kept()).toEqual([101, 109]);
  });

  if (on.dialect === 'tsql') {
    it('says so when a procedure commits everything', async () => {
      const answer = await together(add(103), meddle(5), add(104));
      expect(answer.codes).not.toContain('ROLLED_BACK');
      expect(answer.errors.map(({ message }) => message)).toEqual(
        Array(3).fill(expect.stringContaining('could not be undone')),
      );
      expect(await kept()).toEqual([101, 103, 109]);
    });
  } else {
    it('lets a procedure commit by itself outside a transaction', async () => {
      await on.data('mutation { meddle(way: 2, taskId: 105) { returnValue } }');
      expect(await kept()).toEqual([101, 105, 109]);
    });
  }
});
