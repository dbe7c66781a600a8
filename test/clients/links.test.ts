import { createHash } from 'node:crypto';
import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { Defer20220824Handler, GraphQL17Alpha9Handler } from '@apollo/client/incremental';
import { BatchHttpLink } from '@apollo/client/link/batch-http';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { persistedExchange } from '@urql/exchange-persisted';
import { createClient } from 'graphql-sse';
import { filter, firstValueFrom } from 'rxjs';
import { Client, fetchExchange } from 'urql';
import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { shelf } from './shelf.ts';

const TITLES = [{ title: 'Emma' }, { title: 'Ulysses' }];
const sha256 = (text) => createHash('sha256').update(text).digest('hex');

onEngines(shelf, (on) => {
  const apollo = (link, more = {}) => new ApolloClient({ link, cache: new InMemoryCache(), ...more });

  /** A fetch that notes whether each request holds a query's text. */
  function watching() {
    const sent: boolean[] = [];
    const spy = (url, init) => (sent.push(`${url}${init.body}`.includes('recordset')), fetch(url, init));
    return { sent, fetch: spy };
  }

  it("serves Apollo's automatic persisted queries", async () => {
    const { sent, fetch } = watching();
    const client = apollo(
      new PersistedQueryLink({ sha256, useGETForHashedQueries: true }).concat(
        new HttpLink({ uri: on.endpoint, fetch }),
      ),
    );
    const ask = () =>
      client.query({ query: gql('{ books { recordset { title } } }'), fetchPolicy: 'no-cache' });
    for (const { data } of [await ask(), await ask()]) expect(data.books.recordset).toMatchObject(TITLES);
    expect(sent).toEqual([false, true, false]);
  });

  it("serves urql's automatic persisted queries", async () => {
    const { sent, fetch } = watching();
    const exchanges = [persistedExchange({ generateHash: async (text) => sha256(text) }), fetchExchange];
    const ask = () =>
      new Client({ url: on.endpoint, fetch, exchanges }).query(
        'query Urql { books { recordset { title } } }',
        {},
      );
    for (const { data } of [await ask(), await ask()]) expect(data.books.recordset).toEqual(TITLES);
    expect(sent).toEqual([false, true, false]);
  });

  it("serves Apollo's batches, with one call for equal reads", async () => {
    const client = apollo(new BatchHttpLink({ uri: on.endpoint, batchMax: 2, batchInterval: 3_600_000 }));
    const ask = (field) =>
      client.query({ query: gql(`{ books { recordset { id ${field} } } }`), fetchPolicy: 'no-cache' });
    const [titles, stocks] = await Promise.all([ask('title'), ask('stock')]);
    expect([titles.data.books.recordset, stocks.data.books.recordset]).toMatchObject([
      TITLES,
      [{ stock: 5 }, { stock: 7 }],
    ]);
    expect(on.logs.at(-1).calls).toBe(1);
  });

  it.each([Defer20220824Handler, GraphQL17Alpha9Handler])('streams and defers to $name', async (Handler) => {
    const client = apollo(new HttpLink({ uri: on.endpoint }), { incrementalHandler: new Handler() });
    const query = gql('{ books { recordset @stream { id title } } ... @defer { total { value } } }');
    const { data } = await firstValueFrom(
      client.watchQuery({ query }).pipe(filter(({ loading }) => !loading)),
    );
    expect(data).toMatchObject({ books: { recordset: TITLES }, total: { value: 12 } });
  });

  it('delivers a subscription to graphql-sse', async () => {
    const live = createClient({ url: on.endpoint }).iterate({ query: 'subscription { total { value } }' });
    expect((await live.next()).value).toEqual({ data: { total: { value: 12 } } });
    await on.data('mutation { sell(bookId: 1) { returnValue } }');
    expect((await live.next()).value).toEqual({ data: { total: { value: 11 } } });
    await live.return!();
  });
});
