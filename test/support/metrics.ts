const TOKEN = 'the-token-for-the-metrics';

export const METRICS = `metrics: { token: ${TOKEN} }`;

/** The value of the first metric whose line starts with `name`. */
export async function metric(client, name) {
  const text = await (await client.get('/metrics', { headers: { authorization: `Bearer ${TOKEN}` } })).text();
  const line = text.split('\n').find((one) => one.startsWith(name));
  return Number(line?.split(' ').at(-1));
}

export const poolState = (client, state) =>
  metric(client, `procql_pool_connections{pool="primary",state="${state}"}`);
