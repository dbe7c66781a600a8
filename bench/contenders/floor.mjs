// No GraphQL: node:http and the stock driver, without its SELECT 1. The body only chooses the route.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { WIDE } from '../data.mjs';
import { connect, FORMATS } from './driver.mjs';

const database = await connect({ validateConnection: 'socket' });
const formatted = WIDE.filter(({ scalar }) => scalar in FORMATS);
const children = async (parent) =>
  (await database.children(parent)).map(({ id, name, price }) => ({
    id,
    name,
    price: FORMATS.Decimal(price),
  }));

async function answer(body) {
  if (body.includes('parents')) {
    const parents = await database.parents();
    return {
      parents: {
        recordset: await Promise.all(
          parents.map(async (parent) => ({ ...parent, children: await children(parent.id) })),
        ),
      },
    };
  }
  const number = Number(/\d+/.exec(body)[0]);
  if (!body.includes('wide')) return { children: { recordset: await children(number) } };
  const { recordset, output } = await database.wide(number);
  for (const row of recordset)
    for (const { name, scalar } of formatted) row[name] = FORMATS[scalar](row[name]);
  return { wide: { recordset, output } };
}

createServer(async (request, response) => {
  const data = await answer(await text(request));
  response.setHeader('content-type', 'application/json').end(JSON.stringify({ data }));
}).listen(Number(process.argv.at(-1)), '127.0.0.1');
