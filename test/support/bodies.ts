import { Library } from '../../src/analysis/tsql/library.ts';

const table = (name, columns, key = [columns[0]]) => ({
  schema: 'dbo',
  name,
  kind: 'table',
  definition: undefined,
  columns: columns.map((own) => ({
    name: own.replace('?', ''),
    type: 'int',
    nullable: own.endsWith('?'),
    isIdentity: false,
  })),
  keys: [{ columns: key, isPrimary: true }],
  foreignKeys: [],
});
const module = (kind, name, definition) => ({
  schema: 'dbo',
  name,
  kind,
  definition,
  columns: [],
  keys: [],
  foreignKeys: [],
});

const OBJECTS = [
  table('t', ['id', 'a', 'b?']),
  table('u', ['uid', 'id', 'c']),
  {
    ...module('view', 'v', 'CREATE VIEW v AS SELECT t.id AS vid, u.c FROM t LEFT JOIN u ON u.id = t.id'),
    columns: table('v', ['vid?', 'c?']).columns,
  },
  module('procedure', 'reads', 'CREATE PROC reads AS SELECT a FROM t'),
  module('procedure', 'writes', 'CREATE PROC writes AS DELETE t'),
  module('procedure', 'relays', 'CREATE PROC relays AS EXEC writes'),
  module('procedure', 'sealed', undefined),
];

/** A procedure with these statements, beside a few tables and other procedures. */
export function procedureOf(statements, parameters = '@p int, @s nvarchar(99)') {
  const own = module('procedure', 'p', `CREATE PROC p ${parameters} AS ${statements}`);
  const library = new Library([...OBJECTS, own] as any);
  return { library, body: library.bodyOf(own as any) };
}
