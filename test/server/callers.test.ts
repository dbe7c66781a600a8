import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ANY, onEngines } from '../support/engines.ts';
import { AUTH } from '../support/gateway.ts';
import { openParts } from '../support/parts.ts';

// Each routine shows all that the database can see of its caller.
const postgres = `
  CREATE TABLE writes (id serial, tag text);
  CREATE FUNCTION seen(owner text) RETURNS TABLE (id int, owner text, region text, memo text) LANGUAGE sql STABLE
    AS $$ SELECT 1, $1, current_setting('procql.region', true), 'for clerks' $$;
  CREATE FUNCTION price(tenant text, id int) RETURNS text LANGUAGE sql STABLE AS 'SELECT $1';
  CREATE FUNCTION add(owner text, tag text) RETURNS TABLE (id int, owner text, region text, memo text) LANGUAGE sql
    AS 'INSERT INTO writes (tag) VALUES ($2); SELECT * FROM seen($1)';
  CREATE FUNCTION times(tag text) RETURNS int LANGUAGE sql AS 'SELECT count(*)::int FROM writes WHERE tag = $1';`;

const map = `${AUTH.replace(' }', ', sessionContext: { region: region } }')}
server: { idempotency: 1h }
parameters: { owner: { claim: team }, tenant: { claim: tenant } }
types:
  Seen:
    columns: { id: Int, owner: String, region: String, memo: { type: String, allow: [clerk] } }
    relations: { price: { query: price, with: { id: id } } }
queries:
  seen: { procedure: seen, results: { it: Seen }, cache: 1h, live: 1h, allow: [member] }
  price: { procedure: price, results: { value: String }, cache: 1h }
  times: { procedure: times, results: { value: Int }, allow: anyone }
mutations:
  add: { procedure: add, results: { it: Seen }, allow: [member] }`;

const SELECTION = '{ it { owner region memo price } }';
const ADD = `mutation ($tag: String!) { add(tag: $tag) ${SELECTION} }`;
const MEMBER = { sub: 'u', team: 'a', tenant: 'a', region: 'a', roles: ['member'] };

// Texts that a key would confuse if it joined its parts carelessly.
const text = fc.constantFrom('a', 'b', 'a,b', 'a","b', 'a"],["b', 'null', '1');
const caller = fc.record({
  sub: fc.constant('u'),
  team: text,
  tenant: text,
  region: fc.option(text, { nil: undefined }),
  roles: fc.constantFrom(['member'], ['member', 'clerk'], ['clerk']),
});
/** Two callers who differ in at most one claim, which is where sharing is likeliest. */
const pair = fc
  .tuple(caller, caller, fc.constantFrom('team', 'tenant', 'region', 'roles'))
  .map(([one, other, claim]) => [one, { ...one, [claim]: other[claim] }]);

function ownRow({ team, tenant, region = '', roles }) {
  if (!roles.includes('member')) return undefined;
  return { owner: team, region, price: tenant, memo: roles.includes('clerk') ? 'for clerks' : null };
}

onEngines({ postgres, map, only: [ANY] }, (on) => {
  const add = (tag, claims, headers = {}) =>
    on.ask(ADD, { tag }, { claims, headers: { 'idempotency-key': tag, ...headers } });
  const times = async (tag) => (await on.data(`{ times(tag: "${tag}") { value } }`)).times.value;
  const forAllPairs = (test) => fc.assert(fc.asyncProperty(pair, test), { seed: 20, numRuns: 60 });

  it("gives no caller another's cached answer", () =>
    forAllPairs(async (callers) => {
      const answers = await Promise.all(
        callers.map((claims) => on.ask(`{ seen ${SELECTION} }`, {}, { claims })),
      );
      expect(answers.map(({ data }) => data.seen?.it)).toEqual(callers.map(ownRow));
    }));

  it("gives no subscriber another's answer", () =>
    forAllPairs(async (callers) => {
      const open: any[] = [];
      for (const claims of callers) {
        open.push(await openParts(on, `subscription { seen ${SELECTION} }`, { claims }));
        expect((await open.at(-1).next()).data?.seen.it).toEqual(ownRow(claims));
      }
      for (const live of open) live.hangUp();
    }));

  it('replays only to a caller who may see the same, and never writes twice', async () => {
    const seen = new Set();
    let count = 0;
    await forAllPairs(async ([first, second]) => {
      const tag = `pair ${count++}`;
      const [original, repeat] = [await add(tag, first), await add(tag, second)];
      const [was, own] = [ownRow(first), ownRow(second)];
      // A role that was gained since takes nothing from the first answer.
      const isSame =
        was && own && JSON.stringify({ ...own, memo: was.memo && own.memo }) === JSON.stringify(was);
      if (!was) expect(repeat.data.add?.it).toEqual(own);
      else if (isSame) expect(repeat.text).toBe(original.text);
      else
        expect([repeat.data, repeat.codes]).toEqual([
          undefined,
          [expect.stringMatching(/FORBIDDEN|BAD_REQUEST/)],
        ]);
      expect(await times(tag)).toBe(was || own ? 1 : 0);
      seen.add(repeat.data ? Boolean(isSame) : repeat.codes[0]);
    });
    expect(seen).toEqual(new Set([true, false, 'FORBIDDEN', 'BAD_REQUEST']));
  });

  it('replays where only a claim differs that the answer did not use', async () => {
    const query = 'mutation { add(tag: "unused") { it { owner } } }';
    for (const tenant of ['a', 'b'])
      await on.data(query, {}, { claims: { ...MEMBER, tenant }, headers: { 'idempotency-key': 'unused' } });
    expect(await times('unused')).toBe(1);
  });

  it.each([
    ['a renewed token with client_id', { client_id: 'c', auth_time: 1 }, { client_id: 'c', auth_time: 2 }, 1],
    ['a renewed token with neither', { nonce: 1 }, { nonce: 2 }, 1],
    ['two clients', { client_id: 'c' }, { client_id: 'd' }, 2],
    ['a client and a user of its name', { client_id: 'c' }, { sub: 'c' }, 2],
  ])('finds the owner of a key for %s', async (tag, first, second, writes) => {
    for (const own of [first, second])
      expect((await add(tag, { ...MEMBER, sub: undefined, ...own })).data.add.it.owner).toBe('a');
    expect(await times(tag)).toBe(writes);
  });

  it('gives an anonymous caller no answer of a token that shares its keys', async () => {
    await add('shared', { ...MEMBER, sub: undefined });
    expect(await add('shared', undefined)).toMatchObject({ data: undefined, codes: ['UNAUTHENTICATED'] });
  });

  it.each(['application/xml', 'application/json; charset=latin1', 'multipart/mixed; charset=latin1'])(
    'answers 406 to Accept: %s only where nothing was written',
    async (accept) => {
      const options = { claims: MEMBER, headers: { accept } };
      const query = `mutation { add(tag: "${accept}") { ... @defer { it { owner } } } }`;
      expect(await on.ask(query, {}, options)).toMatchObject({
        status: 200,
        data: { add: { it: { owner: 'a' } } },
      });
      expect((await on.post('{ __typename }', {}, options)).status).toBe(406);
      expect(await times(accept)).toBe(1);
    },
  );
});
