import { expect, it } from 'vitest';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD_2, HEAD_3 } from '../support/gateway.ts';

const TABLES = `
CREATE TABLE client (id int PRIMARY KEY, name varchar(20) NOT NULL);
CREATE TABLE vendor (id int PRIMARY KEY, name varchar(20) NOT NULL);
INSERT INTO client VALUES (1, 'Ada'), (2, 'Bo');
INSERT INTO vendor VALUES (1, 'Acme');`;
const [CLIENTS, VENDORS] = ['client', 'vendor'].map((table) => `SELECT id, name FROM ${table} WHERE id = 1`);
const [HAS_CLIENT, HAS_VENDOR] = ['client', 'vendor'].map(
  (table) => `EXISTS (SELECT 1 FROM ${table} WHERE id = K)`,
);

const tsql = [
  TABLES,
  `CREATE PROCEDURE lookups @clients bit = 0, @mode varchar(9) = 'vendors' AS
    IF @clients = 1 ${CLIENTS} IF @mode IS NULL SET @mode = 'none' IF @mode IN ('vendors', 'all') ${VENDORS}`,
  `CREATE PROCEDURE by_data @k int AS IF ${HAS_CLIENT} ${CLIENTS} IF ${HAS_VENDOR} ${VENDORS}`.replaceAll(
    '= K',
    '= @k',
  ),
  `CREATE PROCEDURE either @k int AS IF @k > 0 ${CLIENTS} IF @k = 0 ${VENDORS}`,
  `CREATE PROCEDURE turns @k int AS WHILE @k > 0 BEGIN SELECT id, name FROM client WHERE id = @k SET @k -= 1 END ${VENDORS}`,
  `CREATE PROCEDURE saved @k int AS BEGIN TRY SET @k = 1 / @k SELECT 'Saved' AS said END TRY BEGIN CATCH SELECT ERROR_MESSAGE() AS said END CATCH`,
  `CREATE PROCEDURE unclear @k int AS DECLARE @said nvarchar(99)
    BEGIN TRY SET @said = CAST(1 / @k AS nvarchar) SELECT @said AS said END TRY BEGIN CATCH SET @said = ERROR_MESSAGE() SELECT @said AS said END CATCH`,
  `CREATE PROCEDURE checked @k int AS IF @k = 0 BEGIN SELECT 409 AS code RETURN END SELECT @k AS id`,
  `CREATE PROCEDURE replaced @k int AS BEGIN TRY ${CLIENTS} SET @k = 1 / @k END TRY BEGIN CATCH ${VENDORS} END CATCH`,
  `CREATE PROCEDURE sorted @by varchar(20) AS EXEC ('SELECT name FROM client ORDER BY ' + @by)`,
  `CREATE PROCEDURE documents AS DECLARE @k int = 0 WHILE @k < 2 BEGIN SET @k += 1 SELECT name FROM client WHERE id = @k FOR JSON PATH END`,
  `CREATE PROCEDURE converted @on bit = -1, @mode varchar(9) = 'v' AS
    IF @on = 'true' AND UPPER(@mode) = 'C' ${CLIENTS} IF ISNULL(@on, 0) + 0 <> 1 OR UPPER(@mode) = 'V' ${VENDORS}`,
  `CREATE PROCEDURE built @k int AS DECLARE @q varchar(99) = 'IF ' + CAST(@k AS varchar) + ' = 1 ${CLIENTS}' EXEC (@q) ${VENDORS}`,
  `CREATE PROCEDURE papers @k int AS IF @k > 0 WHILE @k > 0 BEGIN SET @k -= 1 SELECT name FROM client FOR JSON PATH END ELSE SELECT id FROM vendor FOR JSON PATH`,
  `CREATE PROCEDURE fresh AS SELECT CAST(NEWID() AS varchar(36)) AS id`,
].join('\nGO\n');

const send = (query) => `c := NULL; OPEN c FOR ${query}; RETURN NEXT c;`;
const cursors = (head, body) =>
  `CREATE FUNCTION ${head} RETURNS SETOF refcursor LANGUAGE plpgsql AS $$ DECLARE c refcursor; BEGIN ${body} END $$;`;
const postgres = [
  TABLES,
  cursors(
    `lookups(clients boolean = false, mode text = 'vendors')`,
    `IF clients THEN ${send(CLIENTS)} END IF; mode := coalesce(mode, 'none'); IF mode IN ('vendors', 'all') THEN ${send(VENDORS)} END IF;`,
  ),
  cursors(
    'by_data(k int)',
    `IF ${HAS_CLIENT} THEN ${send(CLIENTS)} END IF; IF ${HAS_VENDOR} THEN ${send(VENDORS)} END IF;`,
  ),
  cursors('either(k int)', `IF k > 0 THEN ${send(CLIENTS)} END IF; IF k = 0 THEN ${send(VENDORS)} END IF;`),
  cursors(
    'turns(k int)',
    `FOR i IN REVERSE k..1 LOOP ${send('SELECT id, name FROM client WHERE id = i')} END LOOP; ${send(VENDORS)}`,
  ),
  cursors(
    'saved(k int)',
    `k := 1 / k; ${send("SELECT 'Saved' AS said")} EXCEPTION WHEN others THEN ${send('SELECT SQLERRM AS said')}`,
  ),
  cursors(
    'unclear(k int)',
    `k := 1 / k; ${send('SELECT k::text AS said')} EXCEPTION WHEN others THEN ${send('SELECT SQLERRM AS said')}`,
  ),
  cursors(
    'checked(k int)',
    `IF k = 0 THEN ${send('SELECT 409 AS code')} RETURN; END IF; ${send('SELECT k AS id')}`,
  ),
  cursors(
    'if_found(k int)',
    `PERFORM 1 FROM client WHERE id = k; IF found THEN ${send(CLIENTS)} END IF; ${send(VENDORS)}`,
  ),
  `CREATE FUNCTION shaped(k int, OUT c refcursor, OUT n int) LANGUAGE plpgsql AS $$ BEGIN
    IF 1 / k = 1 THEN OPEN c FOR SELECT 'Saved' AS said; ELSE OPEN c FOR SELECT 2 AS other; END IF;
    EXCEPTION WHEN others THEN OPEN c FOR SELECT SQLERRM AS said; END $$;`,
  cursors(
    'listed()',
    `DECLARE d refcursor; BEGIN OPEN d FOR ${VENDORS}; OPEN c FOR ${CLIENTS}; RETURN QUERY VALUES (c), (d); END;`,
  ),
  cursors(
    'named()',
    `c := 'one'; OPEN c FOR ${CLIENTS}; c := 'two'; OPEN c FOR ${VENDORS}; RETURN NEXT 'one'; RETURN NEXT 'two';`,
  ),
  cursors('sorted(by text)', send("EXECUTE 'SELECT name FROM client ORDER BY ' || $1")),
  'CREATE FUNCTION fresh() RETURNS TABLE (id text) LANGUAGE sql AS $$ SELECT gen_random_uuid()::text $$;',
].join('\n');

const bindings = `queries:
  lookups: lookups
  clientsOnly: { procedure: lookups, results: { clients: [Client] } }
  byData: by_data
  either: either
  turns: turns
  saved: saved
  unclear: unclear
  checked: checked
  sorted: { procedure: sorted, parameters: { by: { value: name DESC } } }
  fresh: fresh
`;
const TSQL_ONLY =
  '  replaced: replaced\n  documents: documents\n  converted: converted\n  built: built\n  papers: { procedure: papers, results: { value: JSON } }\n';
const POSTGRES_ONLY =
  '  ifFound: if_found\n  listed: { procedure: listed, results: { recordset: [Client], recordset2: [Client] } }\n  named: named\n  shaped: shaped\n';
const BOTH = '{ recordset { name } recordset2 { name } }';
const namesIn = (payload) => Object.values(payload).map((rows: any) => rows.map(({ name }) => name).join());

for (const [version, head] of [
  [2, HEAD_2],
  [3, HEAD_3],
] as const)
  for (const [dialect, script] of [
    ['tsql', tsql],
    ['postgres', postgres],
  ] as const)
    onEngines(
      {
        [dialect]: script,
        map: head + bindings + (dialect === 'tsql' ? TSQL_ONLY : POSTGRES_ONLY),
        pull: true,
      },
      (on) => {
        const names = async (call, fields = BOTH) => namesIn((await on.data(`{ it: ${call} ${fields} }`)).it);

        it.each([
          ['clients: true', ['Ada', 'Acme']],
          ['clients: false', ['', 'Acme']],
          ['clients: null, mode: "all"', ['', 'Acme']],
          ['clients: true, mode: null', ['Ada', '']],
        ])(
          `tells two optional sets with the same columns apart by %s, in version ${version}`,
          async (args, expected) => {
            expect(await names(`lookups(${args})`)).toEqual(expected);
          },
        );

        it(`does not give the second of them to a map that names only the first, in version ${version}`, async () => {
          expect(await names('clientsOnly(clients: false)', '{ clients { name } }')).toEqual(['']);
        });

        it(`counts the sets where data decides, and else fails with the cure, in version ${version}`, async () => {
          expect([await names('byData(k: 1)'), await names('byData(k: 3)')]).toEqual([
            ['Ada', 'Acme'],
            ['', ''],
          ]);
          expect(await on.ask(`{ byData(k: 2) ${BOTH} }`)).toMatchObject({
            codes: ['RESULT_MISMATCH'],
            message: expect.stringMatching(
              /may be recordset or recordset2; give the statements different column names/,
            ),
          });
        });

        it(`gives one field to two sets whose conditions exclude each other, in version ${version}`, async () => {
          const first = '{ recordset { name } }';
          expect([await names('either(k: 1)', first), await names('either(k: 0)', first)]).toEqual([
            ['Ada'],
            ['Acme'],
          ]);
        });

        it(`adds up the turns of a loop, apart from a set of the same columns after it, in version ${version}`, async () => {
          expect([await names('turns(k: 2)'), await names('turns(k: 0)')]).toEqual([
            ['Bo,Ada', 'Acme'],
            ['', 'Acme'],
          ]);
        });

        it(`runs two equal calls of a routine that makes new ids twice, in version ${version}`, async () => {
          const { a, b } = await on.data('{ a: fresh { recordset { id } } b: fresh { recordset { id } } }');
          expect(a.recordset[0].id).not.toBe(b.recordset[0].id);
        });

        if (dialect === 'tsql' || version === 3) {
          it(`tells a CATCH set from success by a constant, in version ${version}`, async () => {
            expect(await on.data('{ saved(k: 1) { recordset { said } } }')).toEqual({
              saved: { recordset: [{ said: 'Saved' }] },
            });
            const { codes, text } = await on.ask('{ saved(k: 0) { recordset { said } } }');
            expect([codes, /zero/.test(text)]).toEqual([['INTERNAL_SERVER_ERROR'], false]);
          });

          it(`${version === 3 ? 'refuses' : 'still gives'} a set that may be either, in version ${version}`, async () => {
            const { codes } = await on.ask('{ unclear(k: 1) { recordset { said } } }');
            expect(codes).toEqual(version === 3 ? ['RESULT_MISMATCH'] : []);
          });

          it(`makes ${version - 1} fields of two lone columns of different names, in version ${version}`, async () => {
            const fields =
              version === 3 ? '{ recordset { code } recordset2 { id } }' : '{ recordset { code } }';
            const { checked } = await on.data(`{ checked(k: 7) ${fields} }`);
            expect(checked).toEqual(
              version === 3 ? { recordset: [], recordset2: [{ id: 7 }] } : { recordset: [{ code: 7 }] },
            );
          });
        }

        it(`${version === 3 ? 'types' : 'does not type'} SQL that is built from a fixed value, in version ${version}`, async () => {
          const { sorted } = await on.data(`{ sorted { recordset ${version === 3 ? '{ name }' : ''} } }`);
          expect(sorted.recordset).toEqual([{ name: 'Bo' }, { name: 'Ada' }]);
        });

        if (dialect === 'postgres') {
          it(`takes FOUND for something that data decides, in version ${version}`, async () => {
            expect([await names('ifFound(k: 1)'), await names('ifFound(k: 9)')]).toEqual([
              ['Ada', 'Acme'],
              ['', 'Acme'],
            ]);
          });

          if (version === 3)
            it("tells an untyped cursor from an EXCEPTION block's with the same columns", async () => {
              expect((await on.data('{ shaped(k: 1) { recordset } }')).shaped.recordset).toEqual([
                { said: 'Saved' },
              ]);
              expect((await on.ask('{ shaped(k: 0) { recordset } }')).codes).toEqual([
                'INTERNAL_SERVER_ERROR',
              ]);
            });

          it(`follows cursors that are returned by name, in version ${version}`, async () => {
            expect(await names('named')).toEqual(['Ada', 'Acme']);
          });

          it(`follows cursors that a query lists, in version ${version}`, async () => {
            expect(await names('listed')).toEqual(['Ada', 'Acme']);
          });
        }

        if (dialect === 'tsql') {
          it(`converts a condition's values as the server does, in version ${version}`, async () => {
            expect([await names('converted(on: true, mode: "c")'), await names('converted')]).toEqual([
              ['Ada', ''],
              ['', 'Acme'],
            ]);
            expect(
              (await on.ask(`{ converted(mode: "c") ${BOTH} }`)).data.converted?.recordset2 ?? [],
            ).toEqual([]);
          });

          it(`keeps the set of built SQL apart from a later one with its columns, in version ${version}`, async () => {
            const fields = version === 3 ? BOTH : '{ recordset recordset2 { name } }';
            expect([await names('built(k: 1)', fields), await names('built(k: 0)', fields)]).toEqual([
              ['Ada', 'Acme'],
              ['', 'Acme'],
            ]);
          });

          it(`refuses a second document for a field that holds one, in version ${version}`, async () => {
            const answers = await Promise.all([1, 2].map((k) => on.ask(`{ papers(k: ${k}) { value } }`)));
            expect(answers.map(({ codes }) => codes)).toEqual([[], ['RESULT_MISMATCH']]);
          });

          it(`adds up the documents of a loop, in version ${version}`, async () => {
            expect(await names('documents', '{ recordset { name } }')).toEqual(['Ada,Bo']);
          });

          it(`${version === 3 ? 'refuses' : "takes the CATCH block's rows of"} a call in which its TRY has sent rows too, in version ${version}`, async () => {
            expect(await names('replaced(k: 1)', '{ recordset { name } }')).toEqual(['Ada']);
            expect(await on.ask('{ replaced(k: 0) { recordset { name } } }')).toMatchObject(
              version === 3
                ? { codes: ['RESULT_MISMATCH'] }
                : { data: { replaced: { recordset: [{ name: 'Acme' }] } } },
            );
          });
        }

        if (version === 3)
          it('warns of both beforehand, and drafts no binding that cannot tell an error from success', async () => {
            const here = project({ 'procql.yaml': HEAD_3, 'setup.sql': script }, { DATABASE_URL: on.url });
            const { output } = await here.run(['init']);
            expect(output).toMatch(/unclear: its CATCH block sends an error that nothing tells from success/);
            expect(output).toMatch(/tell their sets apart.*byData/);
            expect(here.read('procql.yaml')).toMatch(
              /byData: # warning: result sets 1 and 2 have the same columns/,
            );
            expect(here.read('procql.yaml')).toMatch(/^ {2}# unclear:/m);
            const warnings = (await here.run(['check', '--all'])).output.match(
              /^warning: .*same columns.*/gm,
            );
            expect(warnings).toEqual([
              expect.stringMatching(/byData.*a call that cannot tell which of them came fails/),
              ...(dialect === 'tsql' ? [expect.stringContaining('converted')] : []),
            ]);
          });
      },
    );
