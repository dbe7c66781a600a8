import { expect, it, onTestFinished } from 'vitest';
import { openDatabase } from '../../src/database/open.ts';
import { BABELFISH } from '../../src/database/sqlserver/babelfish.ts';
import { onEngines } from '../support/engines.ts';
import { AUTH, HEAD_2 } from '../support/gateway.ts';
import { textIn } from '../support/tds-peer.ts';

// Babelfish has quicker ways for these, but can run SQL Server's. So a real server sees them here.

const tsql = `
  CREATE PROCEDURE Who @N int, @Twice int OUTPUT AS BEGIN
    IF @N = 0 THROW 50001, 'Not zero.', 1;
    SET @Twice = 2 * @N; SELECT CAST(SESSION_CONTEXT(N'tenant') AS nvarchar(20)) AS Tenant; RETURN 7;
  END
  GO
  CREATE FUNCTION Pair (@N int) RETURNS TABLE AS RETURN (SELECT @N AS N UNION ALL SELECT -@N)`;
const map = `${HEAD_2}${AUTH.replace(' }', ', sessionContext: { tenant: tenant } }')}
queries:
  who: { procedure: Who, results: { tenant: String } }
  pair: { procedure: Pair, results: { both: [Int] } }`;

onEngines({ tsql, map, env: { POOL: '1' } }, (on) => {
  /** Gives all that is sent from now on. */
  function takePaths(paths) {
    const own = { ...BABELFISH };
    const sent: string[] = [];
    Object.assign(BABELFISH, paths);
    on.proxy.loseAnswerTo = (request) => void sent.push(textIn(request));
    onTestFinished(() => {
      Object.assign(BABELFISH, own);
      on.proxy.loseAnswerTo = undefined;
    });
    return () => sent.join('');
  }

  it('checks the session context inside each call', async () => {
    const sent = takePaths({ guardsContext: true });
    const query = '{ a: who(n: 1) { tenant output { twice } returnValue } b: who(n: 0) { tenant } }';
    for (const tenant of ['t', undefined])
      expect(await on.ask(query, {}, { claims: { tenant } })).toMatchObject({
        data: { a: { tenant: tenant ?? null, output: { twice: 2 }, returnValue: 7 }, b: null },
        codes: ['PROCEDURE_ERROR'],
      });
    expect(sent()).toContain('wrong session context');
  });

  it('lists synonyms beside the routines', async () => {
    const sent = takePaths({ hasSynonyms: true });
    const database = await openDatabase({ url: on.url });
    onTestFinished(() => database.close());
    expect((await database.listProcedures()).map(({ name }) => name).sort()).toEqual(['Pair', 'Who']);
    expect(sent()).toContain('sys.synonyms');
  });

  it("passes a function's keys as VALUES", async () => {
    const sent = takePaths({ rowsAsJson: undefined });
    expect(await on.data('{ a: pair(n: 1) { both } b: pair(n: 2) { both } }', {}, { claims: {} })).toEqual({
      a: { both: [1, -1] },
      b: { both: [2, -2] },
    });
    expect(sent().match(/\(VALUES|SELECT \* FROM/g)).toEqual(['(VALUES']);
  });
});
