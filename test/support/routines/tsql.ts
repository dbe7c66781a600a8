import { bounded, PARAMETERS } from './conditions.ts';
import { RAISED, trailOf } from './marks.ts';
import { indented, quoted, routeOf, rowsOf, TABLES } from './selects.ts';
import { routes } from './tsql-routes.ts';

// A program as T-SQL procedures.

const dialect = {
  routes,
  schema: 'dbo.',
  trailParameter: '@Trail',
  concat: (pieces) => pieces.join(' + '),
  text: (number) => `CAST(${number} AS varchar(9))`,
};

const TYPES = { int: 'int', text: 'varchar(9)', boolean: 'bit' };
const FAILURES = {
  raise: `THROW 50001, '${RAISED}', 1`,
  divide: 'SET @Size = 1 / (SELECT COUNT(*) FROM Items WHERE Id < 0)',
  duplicate: "INSERT Items (Id, Name) VALUES (1, 'twin')",
  again: 'THROW',
};

const literal = (value) =>
  value === null ? 'NULL' : typeof value === 'string' ? quoted(value) : Number(value);

/** Half of the programs have a semicolon only where T-SQL needs one. */
function simple(text, { program }) {
  if (program.style % 2 === 0) return `${text};`;
  return /^(?:WITH|THROW|\()/.test(text) ? `;${text}` : text;
}

const linesOf = (statements, place) => statements.flatMap((one) => STATEMENTS[one.kind](one, place));

/** A lone statement may stand without BEGIN and END. */
function branchOf(statements, place) {
  const lines = linesOf(statements, place);
  const isBare =
    lines.length === 1 && /^(?:SELECT|SET|RETURN|BREAK)/.test(lines[0]) && place.program.style % 3 > 0;
  return isBare ? indented(lines) : ['BEGIN', ...indented(lines), 'END'];
}

function exec(name, passed, place) {
  const pairs = Object.entries(passed);
  const given = pairs.map(([key, value]) => (place.program.style % 5 < 2 ? value : `@${key} = ${value}`));
  return simple(`EXEC ${name} ${given.join(', ')}`, place);
}

const STATEMENTS = {
  select(select, place) {
    const { helpers, declare, before, query, after } = routeOf(dialect, select, place);
    for (const helper of helpers) place.made.set(helper, helper);
    place.declared.push(...declare);
    return [...before, query, ...after].map((text) => simple(text, place));
  },
  assign({ target, value, isNew }, place) {
    if (isNew) place.declared.push(`${target} int`);
    return [simple(`${place.program.style % 7 < 2 ? 'SELECT' : 'SET'} ${target} = ${value}`, place)];
  },
  if: ({ test, body, otherwise }, place) => [
    `IF ${test}`,
    ...branchOf(body, place),
    ...(otherwise ? ['ELSE', ...branchOf(otherwise, place)] : []),
  ],
  loop({ id, turn, overCursor, test, body }, place) {
    place.declared.push(`${turn} int`);
    const inner = linesOf(body, { ...place, turns: [...place.turns, turn] });
    const all = (...texts) => texts.map((text) => simple(text, place));
    const repeat = (condition, lines) => [`WHILE ${condition}`, 'BEGIN', ...indented(lines), 'END'];
    if (!overCursor)
      return [...all(`SET ${turn} = 0`), ...repeat(test, [...all(`SET ${turn} = ${turn} + 1`), ...inner])];
    const fetch = `FETCH NEXT FROM c${id} INTO ${turn}`;
    return [
      ...all(
        `DECLARE c${id} CURSOR LOCAL FOR SELECT Id FROM Items WHERE Id <= 2 ORDER BY Id`,
        `OPEN c${id}`,
        fetch,
      ),
      ...repeat('@@FETCH_STATUS = 0', [...inner, ...all(fetch)]),
      ...all(`CLOSE c${id}`, `DEALLOCATE c${id}`),
    ];
  },
  try: ({ body, failure, handler }, place) => [
    'BEGIN TRY',
    ...indented(linesOf(failure ? body.toSpliced(failure.at, 0, failure) : body, place)),
    'END TRY',
    'BEGIN CATCH',
    ...indented(linesOf(handler, place)),
    'END CATCH',
  ],
  call({ id, callee, passed }, place) {
    addProcedure(callee, place);
    place.declared.push(`@trail${id} varchar(80)`);
    return [
      simple(`SET @trail${id} = ${dialect.concat([...trailOf(dialect, place), `'_c${id}'`])}`, place),
      exec(callee.name, { ...passed, Trail: `@trail${id}` }, place),
    ];
  },
  // One level only: Babelfish 4.2 crashes when an EXEC is reached again from within its own call.
  recursion: ({ test }, place) =>
    STATEMENTS.if({ test: bounded(test, 1), body: [{ kind: 'recurse' }] }, place),
  recurse(_, place) {
    const { name, isCallee } = place.routine;
    const names = [...Object.keys(PARAMETERS), ...(isCallee ? ['Trail'] : [])];
    const passed = Object.fromEntries(names.map((key) => [key, `@${key}`]));
    place.declared.push('@Deeper int');
    return [simple('SET @Deeper = @Depth + 1', place), exec(name, { ...passed, Depth: '@Deeper' }, place)];
  },
  fail: ({ how }, place) => [simple(FAILURES[how], place)],
  return: (_, place) => [simple('RETURN', place)],
  break: (_, place) => [simple('BREAK', place)],
};

function addProcedure(routine, { program, made }) {
  const place = { program, made, routine, turns: [], declared: [] };
  const body = linesOf(routine.body, place);
  const hasOutputs = program.hasOutputs && !routine.isCallee;
  const parameters = [
    ...Object.entries(PARAMETERS).map(([name, { type }]) => {
      const fallback = routine.isCallee ? undefined : program.defaults[name];
      return `@${name} ${TYPES[type]}${fallback === undefined ? '' : ` = ${literal(fallback)}`}`;
    }),
    ...(routine.isCallee ? ['@Trail varchar(80)'] : []),
    ...(routine.recurses ? ['@Depth int = 0'] : []),
    ...(hasOutputs ? ['@Found int = NULL OUTPUT', '@Proof nvarchar(60) = NULL OUTPUT'] : []),
  ];
  const opening = [
    ...(program.style % 4 < 3 ? ['SET NOCOUNT ON'] : []),
    ...place.declared.map((variable) => `DECLARE ${variable}`),
    ...(hasOutputs ? ['SELECT @Found = Id, @Proof = PasswordHash FROM Users WHERE Id = 1'] : []),
  ].map((text) => simple(text, place));
  const lines = ['BEGIN', ...indented([...opening, ...body]), 'END'];
  made.set(routine.name, `CREATE PROCEDURE ${routine.name} ${parameters.join(', ')} AS\n${lines.join('\n')}`);
}

const script = (batches) => batches.join('\nGO\n');

export const tsql = {
  script,
  setup: script([
    ...TABLES.flatMap(({ table, column, prefix }) => [
      `CREATE TABLE ${table} (Id int PRIMARY KEY, Name nvarchar(20) NOT NULL, ${column} nvarchar(20))`,
      `INSERT ${table} VALUES ${rowsOf({ prefix })}`,
      `CREATE VIEW ${table}View AS SELECT Id, Name, ${column} AS Detail FROM ${table}`,
      `CREATE FUNCTION ${table}Detail (@Id int) RETURNS nvarchar(20) AS BEGIN RETURN (SELECT ${column} FROM ${table} WHERE Id = @Id) END`,
      `CREATE FUNCTION ${table}Upto (@Last int) RETURNS TABLE AS RETURN SELECT Id, ${column} AS Detail FROM ${table} WHERE Id <= @Last`,
    ]),
    "CREATE FUNCTION Shout (@Said nvarchar(20)) RETURNS nvarchar(21) AS BEGIN RETURN @Said + '!' END",
    'CREATE PROCEDURE ListUsers AS SELECT * FROM Users',
  ]),
  argumentName: (name) => name.toLowerCase(),
  render(program) {
    const made = new Map();
    addProcedure(program.main, { program, made });
    return { text: script([...made.values()]) };
  },
};
