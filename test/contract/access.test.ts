import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { AUTH } from '../support/gateway.ts';

const tsql = `
CREATE PROCEDURE Profile @UserID bigint, @Channel varchar(10) AS SELECT @UserID AS UserID, @Channel AS Channel, 900 AS Salary
GO
CREATE PROCEDURE Twice @N bigint AS SELECT @N * 2
GO
CREATE PROCEDURE Tenant @Fail bit = 0, @Tag int = 0 AS
BEGIN IF @Fail = 1 THROW 50001, 'no', 1; SELECT CAST(SESSION_CONTEXT(N'TenantId') AS nvarchar(100)); END`;

const postgres = `
CREATE FUNCTION profile(user_id bigint, channel text) RETURNS TABLE (user_id bigint, channel text, salary int) LANGUAGE sql AS 'SELECT $1, $2, 900';
CREATE FUNCTION twice(n bigint) RETURNS bigint LANGUAGE sql AS 'SELECT n * 2';
CREATE FUNCTION tenant(fail boolean = false, tag int = 0) RETURNS refcursor LANGUAGE plpgsql AS $$ DECLARE c refcursor; BEGIN
  IF fail THEN RAISE 'no'; END IF;
  OPEN c FOR SELECT nullif(current_setting('procql.TenantId', true), ''); RETURN c; END $$;`;

const map = `
${AUTH.replace(' }', ', roles: realm.roles, sessionContext: { TenantId: tenant } }')}
types:
  Profile:
    columns: { UserID: BigInt!, Channel: String!, Salary: { type: Int!, allow: [payroll] } }
    relations:
      audit: { query: audit, with: { N: UserID } }
      guarded: { query: open, with: { N: UserID }, allow: [admin, owner] }
      doubledSalary: { query: open, with: { N: Salary } }
queries:
  me:
    procedure: Profile
    parameters: { UserID: { claim: sub }, Channel: { value: web } }
    results: { profile: Profile }
  audit: { procedure: Twice, results: { value: Int }, allow: [admin] }
  open: { procedure: Twice, results: { value: Int }, allow: anyone }
  tenant: { procedure: Tenant, results: { value: String }, allow: anyone }
mutations:
  touch: { procedure: Tenant, results: { value: String }, allow: anyone }`;

const ME = '{ me { profile { userId channel } } }';
const GUARDED = '{ me { profile { userId salary audit guarded doubledSalary } } }';

onEngines({ tsql, postgres, map, recording: 'access' }, (on) => {
  it.each([
    ['no token', undefined, ME, 'UNAUTHENTICATED'],
    ['a missing claim', {}, ME, 'FORBIDDEN'],
    ['a claim that does not fit', { sub: 'seven' }, ME, 'FORBIDDEN'],
    ['a missing role', { sub: '7', roles: ['admin'] }, '{ audit(n: 1) { value } }', 'FORBIDDEN'],
    [
      "an argument in a claim's place",
      { sub: '7' },
      '{ me(userId: 8) { returnValue } }',
      'GRAPHQL_VALIDATION_FAILED',
    ],
    [
      "an argument in a fixed value's place",
      { sub: '7' },
      '{ me(channel: "x") { returnValue } }',
      'GRAPHQL_VALIDATION_FAILED',
    ],
    [
      'a claim too long for the session context',
      { tenant: 'x'.repeat(4001) },
      '{ tenant { value } }',
      'FORBIDDEN',
    ],
  ])('makes no call with %s', async (_, claims, query, code) => {
    expect((await on.ask(query, {}, { claims })).codes).toEqual([code]);
    expect(on.logs.at(-1).calls).toBe(0);
  });

  it('fills parameters from claims and fixed values', async () => {
    expect((await on.data(ME, {}, { claims: { sub: '9007199254740993' } })).me.profile).toEqual({
      userId: '9007199254740993',
      channel: 'web',
    });
  });

  it('guards columns and relations, and a relation that would give a guarded key away', async () => {
    const answer = await on.ask(GUARDED, {}, { claims: { sub: '7' } });
    expect(answer.data.me.profile).toEqual({
      userId: '7',
      salary: null,
      audit: null,
      guarded: null,
      doubledSalary: null,
    });
    expect(answer.codes).toEqual(Array(4).fill('FORBIDDEN'));
    const { me } = await on.data(
      GUARDED,
      {},
      { claims: { sub: '7', realm: { roles: ['payroll', 'admin'] } } },
    );
    expect(me.profile).toEqual({ userId: '7', salary: 900, audit: 14, guarded: 14, doubledSalary: 1800 });
  });

  it('sets the session context as text, and leaves none behind after an error or a transaction', async () => {
    const claims = { tenant: "o'brien" };
    for (const query of [
      '{ tenant { value } }',
      '{ tenant(fail: true) { value } }',
      'mutation @transaction { tenant: touch { value } }',
      'mutation @transaction { tenant: touch(fail: true) { value } }',
    ]) {
      expect((await on.ask(query, {}, { claims })).data.tenant).toEqual(
        query.includes('fail') ? null : { value: "o'brien" },
      );
      expect(await on.data('{ tenant { value } }')).toEqual({ tenant: { value: null } });
    }
  });
});

onEngines({ tsql, postgres, map, env: { POOL: '1' } }, (on) => {
  it('keeps interleaved tenants apart on a pool of one', async () => {
    const tenants = Array.from({ length: 120 }, (_, at) => (at % 4 === 0 ? null : `tenant ${at % 7}`));
    const answers = await Promise.all(
      tenants.map((tenant, at) =>
        on.ask(
          `{ a: tenant(tag: 1) { value } failing: tenant(fail: ${at % 5 === 0}) { value } b: tenant(tag: 2) { value } }`,
          {},
          { claims: tenant && { tenant } },
        ),
      ),
    );
    expect(answers.map(({ data }) => [data.a.value, data.b.value])).toEqual(
      tenants.map((tenant) => [tenant, tenant]),
    );
  });

  if (on.kind !== 'embedded') {
    it('pays no round trip for the session context', async () => {
      expect(
        await on.proxy.count(() => on.data('{ open(n: 1) { value } }', {}, { claims: { tenant: 'a' } })),
      ).toBe(1);
    });
  }
});
