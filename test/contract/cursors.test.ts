import { expect, it } from 'vitest';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD_2, HEAD_3 } from '../support/gateway.ts';

const postgres = `
CREATE PROCEDURE maybe(k int, INOUT a refcursor = 'a', INOUT b refcursor = 'b') LANGUAGE plpgsql AS $$ BEGIN
  IF k % 2 = 1 THEN OPEN a FOR SELECT k AS odd; END IF;
  IF k % 3 = 0 THEN OPEN b FOR SELECT k AS third; END IF;
END $$;
CREATE PROCEDURE long_name(INOUT a refcursor = '${'n'.repeat(70)}') LANGUAGE plpgsql AS $$ BEGIN OPEN a FOR SELECT 1 AS n; END $$;
CREATE PROCEDURE passed(k int, c refcursor, INOUT d refcursor) LANGUAGE plpgsql AS $$ BEGIN
  IF k > 0 THEN OPEN c FOR SELECT k AS passed; END IF;
  OPEN d FOR SELECT -k AS given;
END $$;
CREATE FUNCTION counted(k int, refcursor) RETURNS int LANGUAGE plpgsql AS $$ BEGIN
  OPEN $2 FOR SELECT k AS n; RETURN 1;
END $$;
CREATE FUNCTION handed(c refcursor) RETURNS refcursor LANGUAGE plpgsql AS $$ BEGIN OPEN c FOR SELECT 1 AS n; RETURN c; END $$;
CREATE FUNCTION pairs(turns int) RETURNS TABLE (a refcursor, b refcursor) LANGUAGE plpgsql AS $$ BEGIN
  OPEN b FOR SELECT 'once' AS said;
  FOR i IN 1..turns LOOP a := NULL; OPEN a FOR SELECT generate_series(1, 2) AS n; RETURN NEXT; END LOOP;
END $$;
CREATE FUNCTION titled(OUT c refcursor, OUT title text) RETURNS SETOF record LANGUAGE plpgsql AS $$ BEGIN
  title := 'one'; OPEN c FOR SELECT 1 AS n; RETURN NEXT;
  title := 'none'; c := NULL; RETURN NEXT;
END $$;
CREATE FUNCTION uneven() RETURNS TABLE (id int, c refcursor) LANGUAGE plpgsql AS $$ BEGIN
  OPEN c FOR SELECT 1 AS n; RETURN NEXT;
  c := NULL; OPEN c FOR SELECT 'x' AS word; RETURN NEXT;
END $$;`;

const bindings = `
queries:
  maybe: maybe
  longName: long_name
  passed: passed
  counted: counted
  handed: handed
  pairs: pairs
  titled: titled
  uneven: uneven
mutations:
  pass: passed
`;

onEngines({ postgres, map: HEAD_3 + bindings, pull: true, env: { POOL: '1' } }, (on) => {
  it('gives no rows for a named cursor that was not opened, even beside a call that opened it', async () => {
    const fields = '{ recordset { odd } recordset2 { third } }';
    expect(
      await on.data(`{ ${[2, 1, 4, 6].map((k) => `k${k}: maybe(k: ${k}) ${fields}`).join(' ')} }`),
    ).toEqual({
      k2: { recordset: [], recordset2: [] },
      k1: { recordset: [{ odd: 1 }], recordset2: [] },
      k4: { recordset: [], recordset2: [] },
      k6: { recordset: [], recordset2: [{ third: 6 }] },
    });
  });

  it('finds a cursor whose name the server cuts short', async () => {
    expect(await on.data('{ longName { recordset { n } } }')).toEqual({
      longName: { recordset: [{ n: 1 }] },
    });
  });

  it.each([
    ['query', 'passed'],
    ['mutation @transaction', 'pass'],
  ])('gives the rows of a cursor that is passed IN after those of an INOUT, in a %s', async (kind, field) => {
    const calls = [0, 1, 2].map(
      (k) => `k${k}: ${field}(k: ${k}) { recordset { given } recordset2 { passed } }`,
    );
    expect(await on.data(`${kind} { ${calls.join(' ')} }`)).toEqual({
      k0: { recordset: [{ given: 0 }], recordset2: [] },
      k1: { recordset: [{ given: -1 }], recordset2: [{ passed: 1 }] },
      k2: { recordset: [{ given: -2 }], recordset2: [{ passed: 2 }] },
    });
  });

  it("gives a passed cursor after a function's own rows, and once where the function returns it", async () => {
    const fields = '{ recordset { counted } recordset2 { n } }';
    expect(
      await on.data(`{ a: counted(k: 5) ${fields} b: counted(k: 6) ${fields} handed { recordset { n } } }`),
    ).toEqual({
      a: { recordset: [{ counted: 1 }], recordset2: [{ n: 5 }] },
      b: { recordset: [{ counted: 1 }], recordset2: [{ n: 6 }] },
      handed: { recordset: [{ n: 1 }] },
    });
  });

  it('adds up the cursors of each column, over all rows', async () => {
    const fields = '{ recordset { n } recordset2 { said } }';
    expect(await on.data(`{ two: pairs(turns: 2) ${fields} none: pairs(turns: 0) ${fields} }`)).toEqual({
      two: { recordset: [1, 2, 1, 2].map((n) => ({ n })), recordset2: [{ said: 'once' }] },
      none: { recordset: [], recordset2: [] },
    });
  });

  it('keeps the other columns of rows that hold cursors', async () => {
    expect(await on.data('{ titled { recordset { title } recordset2 { n } } }')).toEqual({
      titled: { recordset: [{ title: 'one' }, { title: 'none' }], recordset2: [{ n: 1 }] },
    });
    expect(Object.keys(on.gateway.schema.getType('TitledRow').getFields())).toEqual(['title']);
  });

  it('fails where the cursors of one column differ in their columns', async () => {
    expect(await on.ask('{ uneven { recordset2 } }')).toMatchObject({
      codes: ['RESULT_MISMATCH'],
      message: expect.stringContaining('differ in their columns'),
    });
  });
});

onEngines({ postgres }, (on) => {
  it('gives the same sets untyped without a lock file', async () => {
    const served = await on.serve(HEAD_3 + bindings);
    expect(
      await served.data(
        '{ pairs(turns: 1) { recordset recordset2 } titled { recordset { title } recordset2 } }',
      ),
    ).toEqual({
      pairs: { recordset: [{ n: 1 }, { n: 2 }], recordset2: [{ said: 'once' }] },
      titled: { recordset: [{ title: 'one' }, { title: 'none' }], recordset2: [{ n: 1 }] },
    });
  });

  it('keeps the schema of a version 2 map, until it is moved to version 3 and pulled', async () => {
    const here = project(
      { 'procql.yaml': HEAD_2 + bindings, 'setup.sql': postgres },
      { DATABASE_URL: on.url },
    );
    await here.run(['pull']);
    const before = (await here.run(['schema'])).stdout;
    expect(before).toContain('type PairsRow {\n  a: String\n  b: String\n}');
    expect(before).not.toContain('PassedRow2');

    here.write('procql.yaml', HEAD_3 + bindings);
    await here.run(['pull']);
    expect((await here.run(['schema'])).stdout).toContain('type PassedRow2 {\n  passed: Int\n}');
    expect(await here.run(['check'])).toMatchObject({ code: 0 });
  });
});
