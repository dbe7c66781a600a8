import { createServer } from 'node:http';
import { postgraphile } from 'postgraphile';
import { makePgService } from 'postgraphile/adaptors/pg';
import { grafserv } from 'postgraphile/grafserv/node';
import { PostGraphileAmberPreset } from 'postgraphile/presets/amber';

// It warns at length of the refcursor procedure, which it cannot bind and is not asked for.
console.warn = () => {};

// PostGraphile asks for Node 22. This is what it lacks on Node 20, where the others run too.
Promise.withResolvers ??= () => {
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
};

const pgServices = [makePgService({ connectionString: process.env.DATABASE_URL, schemas: ['public'] })];
const instance = postgraphile({ extends: [PostGraphileAmberPreset], pgServices });
await instance.getSchema();
const server = createServer();
await instance.createServ(grafserv).addTo(server);
server.listen(Number(process.argv.at(-1)), '127.0.0.1');
