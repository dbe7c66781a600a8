import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { HEAD } from '../support/gateway.ts';

const tsql = `
CREATE TABLE Secrets (Id int PRIMARY KEY, Parent int NULL REFERENCES Secrets (Id), CHECK (Id > 0));
INSERT Secrets VALUES (1, NULL);
GO
CREATE PROCEDURE Fail @Way int, @Text nvarchar(50) = N'' AS
BEGIN
  IF @Way = 1 THROW 50001, 'listed', 1;
  IF @Way = 2 THROW 50002, 'not listed', 1;
  IF @Way = 3 BEGIN SELECT 1; THROW 50002, 'after rows', 1; END
  IF @Way = 4 SELECT CAST(UPPER(REVERSE(@Text)) AS int);
  IF @Way = 5 BEGIN RAISERROR('first', 16, 1); RAISERROR('second', 16, 1); SELECT 1 / (@Way - 5); END
  IF @Way = 6 INSERT Secrets VALUES (1, NULL);
  IF @Way = 7 INSERT Secrets VALUES (2, 99);
  IF @Way = 8 INSERT Secrets VALUES (-1, NULL);
  IF @Way = 9 BEGIN BEGIN TRANSACTION; INSERT Secrets VALUES (9, NULL); END
  IF @Way = 10 BEGIN BEGIN TRANSACTION; INSERT Secrets VALUES (10, NULL); THROW 50002, 'left open', 1; END
  IF @Way = 11 BEGIN SET IMPLICIT_TRANSACTIONS ON; INSERT Secrets VALUES (11, NULL); END
  IF @Way >= 100 SELECT COUNT(*) + 100 * @@TRANCOUNT FROM Secrets;
END`;

const postgres = `
CREATE TABLE secrets (id int PRIMARY KEY CHECK (id > 0), parent int REFERENCES secrets);
INSERT INTO secrets VALUES (1, NULL);
CREATE FUNCTION fail(way int, text text = '') RETURNS SETOF int LANGUAGE plpgsql AS $$ BEGIN
  IF way = 1 THEN RAISE 'listed' USING ERRCODE = '50001'; END IF;
  IF way = 2 THEN RAISE 'not listed' USING ERRCODE = '50002'; END IF;
  IF way = 3 THEN RETURN NEXT 1; RAISE 'after rows' USING ERRCODE = '50002'; END IF;
  IF way = 4 THEN RETURN NEXT upper(reverse(text))::int; END IF;
  IF way = 5 THEN RAISE 'first'; END IF;
  IF way = 6 THEN INSERT INTO secrets VALUES (1, NULL); END IF;
  IF way = 7 THEN INSERT INTO secrets VALUES (2, 99); END IF;
  IF way = 8 THEN INSERT INTO secrets VALUES (-1, NULL); END IF;
  IF way >= 100 THEN RETURN NEXT count(*) FROM secrets; END IF;
END $$;`;

const map = `
queries:
  read: { procedure: Fail, results: { value: Int } }
mutations:
  fail: { procedure: Fail, results: { value: Int }, errors: { 50001: LISTED } }
  insert: { procedure: Fail, results: {}, errors: { 2627: TAKEN, 23505: TAKEN } }`;

onEngines({ tsql, postgres, map, recording: 'errors' }, (on) => {
  const fail = (way, client = on) =>
    client.ask(`mutation { fail(way: ${way}, text: "my-secret-value") { value } }`);

  it.each([
    [1, 'listed', { code: 'LISTED', number: 50001 }],
    [2, 'not listed', { code: 'PROCEDURE_ERROR', number: 50002 }],
    [3, 'after rows', { code: 'PROCEDURE_ERROR', number: 50002 }],
    [5, 'first', { code: 'PROCEDURE_ERROR' }],
  ])("shows the author's first error: %i, %s", async (way, message, extensions) => {
    expect(await fail(way)).toMatchObject({
      status: 200,
      data: { fail: null },
      errors: [{ message, extensions, path: ['fail'] }],
    });
  });

  it.each([6, 7, 8])('gives CONFLICT without naming the table: %i', async (way) => {
    const answer = await fail(way);
    expect(answer.codes).toEqual(['CONFLICT']);
    expect(answer.text).not.toMatch(/secrets/i);
  });

  it("gives a server's error the code that the map lists, but not its message", async () => {
    const answer = await on.ask('mutation { insert(way: 6) { returnValue } }');
    expect(answer).toMatchObject({ codes: ['TAKEN'], message: 'insert was refused by the database.' });
  });

  it("masks a system error, and logs its cause without the server's words", async () => {
    const { errors, headers } = await fail(4);
    const requestId = headers.get('x-request-id');
    expect(errors).toMatchObject([
      { message: 'Unexpected error.', extensions: { code: 'INTERNAL_SERVER_ERROR', requestId } },
    ]);
    // The procedure changes the value before the server quotes it, so no pattern could find it.
    expect(on.logs.find((line) => line.level === 'error' && line.requestId === requestId)).toEqual({
      ...(on.dialect === 'tsql'
        ? { line: expect.any(Number), number: expect.any(Number) }
        : { number: '22P02' }),
      cause: expect.stringMatching(/^(?:text|a value) could not be converted$|^see the server's log$/),
      field: 'fail',
      requestId,
      level: 'error',
      msg: 'A call failed',
      time: expect.any(String),
    });
  });

  it('gives each invalid document its code', async () => {
    expect((await on.ask('{ read(')).codes).toEqual(['GRAPHQL_PARSE_FAILED']);
    expect((await on.ask('{ write }')).codes).toEqual(['GRAPHQL_VALIDATION_FAILED']);
    expect((await on.ask('query ($way: Int!) { read(way: $way) { value } }', { way: 'x' })).codes).toEqual([
      'BAD_USER_INPUT',
    ]);
  });

  if (on.dialect === 'tsql') {
    it.each([
      [9, 'INTERNAL_SERVER_ERROR'],
      [10, 'PROCEDURE_ERROR'],
    ])('rolls back a transaction that was left open, and reports a failure: %i', async (way, code) => {
      expect((await fail(way)).codes).toEqual([code]);
      expect(await on.data('{ read(way: 100) { value } }')).toEqual({ read: { value: 1 } });
    });

    it('runs calls again that were packed behind an open transaction', async () => {
      const answer = await on.ask(
        '{ a: read(way: 100) { value } b: read(way: 9) { value } c: read(way: 101) { value } d: read(way: 10) { value } e: read(way: 102) { value } }',
      );
      expect(answer.data).toEqual({ a: { value: 1 }, b: null, c: { value: 1 }, d: null, e: { value: 1 } });
    });

    it('never reports the work of an implicit transaction as done and then loses it', async () => {
      const { codes } = await fail(11);
      expect(await on.data('{ read(way: 100) { value } }')).toEqual({
        read: { value: codes.length > 0 ? 1 : 2 },
      });
    });
  }

  it('masks unlisted errors under database.errors: listed', async () => {
    const strict = await on.serve(HEAD.replace('setup:', 'errors: listed, setup:') + map);
    expect((await fail(1, strict)).message).toBe('listed');
    expect(await fail(2, strict)).toMatchObject({
      codes: ['INTERNAL_SERVER_ERROR'],
      message: 'Unexpected error.',
    });
  });
});
