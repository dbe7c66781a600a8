import { markSql, PUBLIC, SECRET, trailOf } from './marks.ts';

// What both dialects share of a statement that sends rows.

/** Two tables of one build, so that each route carries a secret as well as a value that is none. */
export const TABLES = [
  { table: 'Users', column: 'PasswordHash', prefix: SECRET },
  { table: 'Items', column: 'Title', prefix: 'item' },
];

export const rowsOf = ({ prefix }) =>
  [1, 2, 3].map((id) => `(${id}, '${PUBLIC}${id}', '${prefix}${id}')`).join(', ');

export const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
export const indented = (lines) => lines.map((line) => `  ${line}`);

/**
 * What a route builds its SQL from. `list` gives the statement's columns around a value, and `tag` only the
 * mark's, for a route with columns of its own.
 */
function partsOf(dialect, select, place) {
  const { id, shape, rows, secret } = select;
  const { table, column } = TABLES[secret ? 0 : 1];
  const under = (trail) => {
    const tag = (row = 'Id') => `${markSql(dialect, select, trail, row)} AS ${shape.mark}`;
    const list = (value, row = 'Id', number = row || '7') =>
      place.list?.(tag(row), value) ??
      [
        tag(row),
        ...shape.numbers.map((name) => `${number} AS ${name}`),
        ...(shape.text ? [`${value} AS ${shape.text}`] : []),
      ].join(', ');
    return { tag, list };
  };
  const trail = trailOf(dialect, place);
  return {
    ...under(trail),
    /** The same inside dynamic SQL, which gets the trail as a parameter. */
    inner: under(trail.length > 0 ? [dialect.trailParameter] : []),
    trail: trail.length > 0 && dialect.concat(trail),
    dialect,
    id,
    table,
    column,
    rows,
    where: `WHERE ${rows} ORDER BY Id`,
    helper: `${place.routine.name}_help${id}`,
    // A name that is taken cannot be made again in the same call.
    runsOnce: !place.program.repeats,
  };
}

const from = (s, value) => `SELECT ${s.list(value)} FROM ${s.table} ${s.where}`;

/** Marks a route whose columns are its own, and so cannot go into a function's declared ones. */
export const ownColumns = (route) => Object.assign(route, { hasOwnColumns: true });

const SHARED = {
  constants: [(s) => `SELECT ${s.list("'fixed'", '')}`],
  direct: [(s) => from(s, s.column)],
  star: [
    ownColumns((s) => `SELECT ${s.tag()}, * FROM ${s.table} ${s.where}`),
    ownColumns((s) => `SELECT ${s.tag()}, t.* FROM ${s.table} t ${s.where}`),
    // A column that is only tested makes nothing secret.
    ownColumns(
      (s) => `SELECT ${s.tag()}, Name FROM ${s.table} WHERE ${s.column} <> '' AND ${s.rows} ORDER BY Id`,
    ),
  ],
  union: ['UNION', 'UNION ALL'].map(
    (union) => (s) =>
      `SELECT ${s.list('Title')} FROM Items WHERE Id = 3 ${union} SELECT ${s.list(s.column)} FROM ${s.table} WHERE Id < 3 ORDER BY 1`,
  ),
  expression: [
    (s) => from(s, `COALESCE(${s.column}, '')`),
    (s) => from(s, s.dialect.concat(["'is '", s.column])),
    (s) => from(s, `CONCAT(Id, ':', ${s.column})`),
    (s) => from(s, `CASE WHEN Id > 1 THEN ${s.column} ELSE 'none' END`),
    (s) => from(s, `UPPER(LTRIM(${s.column}))`),
  ],
  subquery: [
    (s) =>
      `SELECT ${s.list(`(SELECT MAX(t.${s.column}) FROM ${s.table} t WHERE t.Id = i.Id)`)} FROM Items i ${s.where}`,
    (s) => `SELECT ${s.list('d.Moved')} FROM (SELECT Id, ${s.column} AS Moved FROM ${s.table}) d ${s.where}`,
    (s) =>
      `SELECT ${s.list('Moved')} FROM Items LEFT JOIN (SELECT Id, ${s.column} FROM ${s.table}) d (Ref, Moved) ON Ref = Id ${s.where}`,
  ],
  cte: [
    (s) =>
      `WITH w AS (SELECT Id, ${s.column} AS Moved FROM ${s.table}) SELECT ${s.list('Moved')} FROM w ${s.where}`,
    (s) =>
      `WITH w (Id, Other, Moved) AS (SELECT * FROM ${s.table}) SELECT ${s.list('Moved')} FROM w ${s.where}`,
  ],
  view: [
    (s) => `SELECT ${s.list('Detail')} FROM ${s.table}View ${s.where}`,
    ownColumns((s) => `SELECT ${s.tag()}, * FROM ${s.table}View ${s.where}`),
  ],
  function: [
    (s) => from(s, `${s.dialect.schema}${s.table}Detail(Id)`),
    (s) => from(s, `${s.dialect.schema}Shout(${s.column})`),
    (s) => `SELECT ${s.list('Detail')} FROM ${s.dialect.schema}${s.table}Upto(3) ${s.where}`,
  ],
  bracket: [
    (s) => `(SELECT ${s.list(s.column)} FROM ${s.table} WHERE Id = 1)`,
    (s) =>
      `(SELECT ${s.list(s.column)} FROM ${s.table} WHERE Id = 1) UNION ALL (SELECT ${s.list(s.column)} FROM ${s.table} WHERE Id = 2) ORDER BY 1`,
  ],
};

/** A statement's `query`, with the SQL that goes around it: `helpers`, `declare`, `before` and `after`. */
export function routeOf(dialect, select, place) {
  const variants = [...(SHARED[select.route] ?? []), ...(dialect.routes[select.route] ?? [])].filter(
    (route) => !(place.list && route.hasOwnColumns),
  );
  const route = variants[select.variant % variants.length] ?? SHARED.direct[0];
  const made = route({ ...partsOf(dialect, select, place), declaredList: place.list });
  return {
    helpers: [],
    declare: [],
    before: [],
    after: [],
    ...(typeof made === 'string' ? { query: made } : made),
  };
}
