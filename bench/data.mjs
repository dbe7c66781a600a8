// The tables, procedures, map and queries of the benchmark.

/** Name, scalar, T-SQL type and value, PostgreSQL type and value. `n` is the row's number. */
const KINDS = [
  ['count', 'Int', 'int', 'n % 1000', 'int', 'n % 1000'],
  ['label', 'String', 'nvarchar(40)', "CONCAT(N'Item number ', n)", 'text', "'Item number ' || n"],
  ['price', 'Decimal', 'decimal(12,2)', 'n % 5000 + 0.25', 'numeric(12,2)', 'n % 5000 + 0.25'],
  [
    'seen',
    'LocalDateTime',
    'datetime2(0)',
    "DATEADD(second, n, CAST('2024-01-01' AS datetime2(0)))",
    'timestamp(0)',
    "timestamp '2024-01-01' + n * interval '1 second'",
  ],
  ['flag', 'Boolean', 'bit', 'n % 2', 'boolean', 'n % 2 = 1'],
];

/** With `id`, 20 columns. */
export const WIDE = Array.from({ length: 19 }, (_, at) => {
  const [name, scalar, ...sql] = KINDS[at % KINDS.length];
  return {
    name: name + 'abcd'[Math.floor(at / KINDS.length)],
    scalar,
    tsql: sql.slice(0, 2),
    postgres: sql.slice(2),
  };
});

const columns = (dialect) => WIDE.map((column) => `${column.name} ${column[dialect][0]} NOT NULL`).join();
const values = (dialect) => WIDE.map((column) => column[dialect][1]).join();

export const SCRIPTS = {
  tsql: `
    CREATE TABLE digits (d int); INSERT digits VALUES (0),(1),(2),(3),(4),(5),(6),(7),(8),(9);
    CREATE TABLE thousand (n int); INSERT thousand SELECT a.d * 100 + b.d * 10 + c.d FROM digits a, digits b, digits c;
    CREATE TABLE parent (id int PRIMARY KEY, name nvarchar(40) NOT NULL);
    CREATE TABLE child (id int PRIMARY KEY, parent int NOT NULL, name nvarchar(40) NOT NULL, price decimal(12,2) NOT NULL);
    CREATE INDEX child_parent ON child (parent);
    CREATE TABLE wide (id int PRIMARY KEY, ${columns('tsql')});
    CREATE TYPE ids AS TABLE (id int NOT NULL);
    GO
    INSERT parent SELECT n, CONCAT(N'Parent ', n) FROM thousand WHERE n < 100;
    INSERT child SELECT n, n / 5, CONCAT(N'Child ', n), n + 0.25 FROM thousand WHERE n < 500;
    INSERT wide SELECT n, ${values('tsql')} FROM (SELECT a.n * 1000 + b.n AS n FROM thousand a, thousand b) numbers ORDER BY n;
    GO
    CREATE PROCEDURE get_parents AS SELECT id, name FROM parent ORDER BY id
    GO
    CREATE PROCEDURE get_children @parent int AS SELECT id, parent, name, price FROM child WHERE parent = @parent ORDER BY id
    GO
    CREATE PROCEDURE get_children_of @parents ids READONLY AS SELECT c.id, parent, name, price FROM child c JOIN @parents p ON p.id = c.parent ORDER BY c.id
    GO
    CREATE FUNCTION children_of (@parent int) RETURNS TABLE AS RETURN SELECT TOP 1000 id, parent, name, price FROM child WHERE parent = @parent ORDER BY id
    GO
    CREATE PROCEDURE get_wide @size int, @total bigint OUTPUT AS BEGIN SELECT * FROM wide WHERE id < @size ORDER BY id; SET @total = 9007199254740993; END`,
  postgres: `
    CREATE TABLE parent (id int PRIMARY KEY, name text NOT NULL);
    CREATE TABLE child (id int PRIMARY KEY, parent int NOT NULL, name text NOT NULL, price numeric(12,2) NOT NULL);
    CREATE INDEX ON child (parent);
    CREATE TABLE wide (id int PRIMARY KEY, ${columns('postgres')});
    INSERT INTO parent SELECT n, 'Parent ' || n FROM generate_series(0, 99) n;
    INSERT INTO child SELECT n, n / 5, 'Child ' || n, n + 0.25 FROM generate_series(0, 499) n;
    INSERT INTO wide SELECT n, ${values('postgres')} FROM generate_series(0, 999999) n;
    ANALYZE;
    CREATE FUNCTION get_parents() RETURNS SETOF parent STABLE LANGUAGE sql AS 'SELECT * FROM parent ORDER BY id';
    CREATE FUNCTION get_children(parent int) RETURNS SETOF child STABLE LANGUAGE sql AS 'SELECT * FROM child WHERE parent = $1 ORDER BY id';
    CREATE FUNCTION get_children_of(parents int[]) RETURNS SETOF child STABLE LANGUAGE sql AS 'SELECT * FROM child WHERE parent = ANY ($1) ORDER BY id';
    CREATE PROCEDURE get_wide(size int, OUT rows refcursor, OUT total bigint) LANGUAGE plpgsql AS
      'BEGIN OPEN rows FOR SELECT * FROM wide WHERE id < size ORDER BY id; total := 9007199254740993; END';
    -- PostGraphile nests through a function of the parent's row, and gives lists where a comment asks for them.
    CREATE FUNCTION parent_children(p parent) RETURNS SETOF child STABLE LANGUAGE sql AS 'SELECT * FROM get_children(p.id)';
    COMMENT ON FUNCTION get_parents IS '@behavior +list -connection';
    COMMENT ON FUNCTION get_children IS '@behavior +list -connection';
    COMMENT ON FUNCTION parent_children IS '@behavior +list -connection';`,
};

export const MAP = `
version: 1
database: { url: "\${DATABASE_URL}" }
limits: { rows: "\${ROWS:-250000}", bytes: "\${BYTES:-100MB}" }
types:
  Parent:
    columns: { id: Int!, name: String! }
    relations:
      children: { query: children, with: { parent: id } }
      childrenBySet: { query: childrenBySet, with: { parent: id } }
      childrenByFunction: { query: childrenByFunction, with: { parent: id } }
  Child:
    columns: { id: Int!, name: String!, price: Decimal! }
  Wide:
    columns: { id: Int!, ${WIDE.map(({ name, scalar }) => `${name}: ${scalar}!`).join(', ')} }
queries:
  parents: { procedure: get_parents, results: { recordset: [Parent] } }
  children: { procedure: get_children, results: { recordset: [Child] } }
  childrenBySet:
    procedure: get_children
    results: { recordset: [Child] }
    batch: { procedure: get_children_of, parameter: parents, key: parent }
  childrenByFunction: { procedure: $FUNCTION, results: { recordset: [Child] } }
  wide: { procedure: get_wide, results: { recordset: [Wide] } }
`;

const CHILD = '{ id name price }';
const ALL = `{ id ${WIDE.map(({ name }) => name).join(' ')} }`;

export const QUERIES = {
  small: `{ children(parent: 7) { recordset ${CHILD} } }`,
  nested: `{ parents { recordset { id name children ${CHILD} } } }`,
  nestedBySet: `{ parents { recordset { id name children: childrenBySet ${CHILD} } } }`,
  nestedByFunction: `{ parents { recordset { id name children: childrenByFunction ${CHILD} } } }`,
  wide: (size) => `{ wide(size: ${size}) { recordset ${ALL} output { total } } }`,
  stream: (size) => `{ wide(size: ${size}) { recordset @stream ${ALL} ... @defer { output { total } } } }`,
  postgraphileSmall: `{ children: getChildrenList(parent: 7) { id: rowId name price } }`,
  postgraphileNested: `{ parents: getParentsList { id: rowId name children: childrenList { id: rowId name price } } }`,
};
