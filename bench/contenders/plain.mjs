// What a good team writes by hand: Yoga, Pothos, the stock driver, and a DataLoader that calls once per key.
import { createServer } from 'node:http';
import SchemaBuilder from '@pothos/core';
import DataLoader from 'dataloader';
import { createYoga } from 'graphql-yoga';
import { WIDE } from '../data.mjs';
import { connect, FORMATS } from './driver.mjs';

const database = await connect();
const builder = new SchemaBuilder({ defaultFieldNullability: false });
for (const [name, serialize] of Object.entries(FORMATS)) builder.scalarType(name, { serialize });

const object = (name, fields) => builder.objectRef(name).implement({ fields });
const payload = (name, row, more) =>
  object(name, (t) => ({ recordset: t.expose('recordset', { type: [row] }), ...more?.(t) }));

const Child = object('Child', (t) => ({
  id: t.exposeInt('id'),
  name: t.exposeString('name'),
  price: t.expose('price', { type: 'Decimal' }),
}));
const Parent = object('Parent', (t) => ({
  id: t.exposeInt('id'),
  name: t.exposeString('name'),
  children: t.field({ type: [Child], resolve: ({ id }, _, { children }) => children.load(id) }),
}));
const Wide = object('Wide', (t) => ({
  id: t.exposeInt('id'),
  ...Object.fromEntries(WIDE.map(({ name, scalar }) => [name, t.expose(name, { type: scalar })])),
}));
const Output = object('Output', (t) => ({ total: t.exposeString('total') }));
const Parents = payload('Parents', Parent);
const Children = payload('Children', Child);
const Wides = payload('Wides', Wide, (t) => ({ output: t.expose('output', { type: Output }) }));

builder.queryType({
  fields: (t) => ({
    parents: t.field({ type: Parents, resolve: async () => ({ recordset: await database.parents() }) }),
    children: t.field({
      type: Children,
      args: { parent: t.arg.int() },
      resolve: async (_, { parent }) => ({ recordset: await database.children(parent) }),
    }),
    wide: t.field({
      type: Wides,
      args: { size: t.arg.int() },
      resolve: (_, { size }) => database.wide(size),
    }),
  }),
});

const context = () => ({ children: new DataLoader((ids) => Promise.all(ids.map(database.children))) });
createServer(createYoga({ schema: builder.toSchema(), context })).listen(
  Number(process.argv.at(-1)),
  '127.0.0.1',
);
