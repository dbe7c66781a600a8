import { analyze } from '../../src/analysis/analyze.ts';
import { postgresCatalog } from '../../src/analysis/postgres/body.ts';
import { tsqlCatalog } from '../../src/analysis/tsql/body.ts';
import { ProbeSpecs } from '../../src/analysis/tsql/probe-specs.ts';

const table = (name, columns, key = [columns[0]]) => ({
  schema: 'dbo',
  name,
  kind: 'table',
  definition: undefined,
  columns: columns.map((own) => ({
    name: own.replace('?', ''),
    type: own.startsWith('s') ? 'varchar' : 'int',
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
  table('people', ['id', 'secret', 'surname']),
  {
    ...module('view', 'v', 'CREATE VIEW v AS SELECT t.id AS vid, u.c FROM t LEFT JOIN u ON u.id = t.id'),
    columns: table('v', ['vid?', 'c?']).columns,
  },
  { ...table('pairs', ['j', 'k']), kind: 'type' },
  module('procedure', 'reads', 'CREATE PROC reads AS SELECT a FROM t'),
  module('procedure', 'writes', 'CREATE PROC writes AS DELETE t'),
  module('procedure', 'relays', 'CREATE PROC relays AS EXEC writes'),
  module('procedure', 'sealed', undefined),
  module(
    'procedure',
    'runs',
    'CREATE PROC runs @text nvarchar(max), @other nvarchar(9) = NULL AS EXEC (@text)',
  ),
  module('procedure', 'gives', 'CREATE PROC gives @o varchar(9) OUTPUT AS SELECT @o = secret FROM people'),
  module('procedure', 'fills', 'CREATE PROC fills AS INSERT #w (k) SELECT secret FROM people'),
  module(
    'function',
    'peek',
    'CREATE FUNCTION peek (@id int) RETURNS varchar(9) AS BEGIN RETURN (SELECT secret FROM people) END',
  ),
  module(
    'function',
    'folk',
    'CREATE FUNCTION folk () RETURNS TABLE AS RETURN SELECT id, secret AS x FROM people',
  ),
];

/** A procedure with these statements, beside a few tables and other routines. */
export function procedureOf(
  statements,
  parameters = '@p int, @s nvarchar(99)',
  options = { typesAll: true },
) {
  const own: any = module('procedure', 'p', `CREATE PROC p ${parameters} AS ${statements}`);
  const catalog = tsqlCatalog([...OBJECTS, own], 'here');
  const analysis = analyze(own, catalog, options)!;
  const specs = () =>
    analysis.results.map((result): any => ({
      line: result.line,
      ...new ProbeSpecs(catalog, analysis).ofRows(result),
    }));
  return { ...analysis, analysis, specs };
}

const routine = (name, head, isVolatile = true) => ({
  ...module('function', name, head && `CREATE FUNCTION ${name}${head}`),
  routine: { isVolatile, isBuiltIn: !head, isAggregate: false, returnsSet: false },
});

const POSTGRES_OBJECTS = [
  ...OBJECTS.filter(({ kind }) => kind === 'table'),
  { ...module('type', 'mood', '{sad}') },
  routine('nextval', undefined),
  routine('random', undefined),
  routine('writes', "() RETURNS int LANGUAGE sql AS 'DELETE FROM t RETURNING a'"),
  routine('peek', "(int) RETURNS text LANGUAGE sql AS 'SELECT secret FROM people'", false),
];

/** A PostgreSQL function. `head` is all between its name and its body. */
export async function functionOf(body, head = '(p int, s text) RETURNS text LANGUAGE plpgsql', options = {}) {
  const own: any = routine('f', `${head} AS $f$${body}$f$`, !/STABLE/.test(head));
  return analyze(own, await postgresCatalog([...POSTGRES_OBJECTS, own], ['dbo']), {
    typesAll: true,
    ...options,
  })!;
}
