import { bounded, PARAMETERS } from './conditions.ts';
import { RAISED, trailOf } from './marks.ts';
import { routes } from './postgres-routes.ts';
import { indented, quoted, routeOf, rowsOf, TABLES } from './selects.ts';

// A program as PL/pgSQL routines, in one of these forms:
//   set     RETURNS SETOF refcursor
//   table   RETURNS TABLE, where each statement adds to one set by RETURN QUERY
//   out     a function with OUT cursors
//   row     RETURNS TABLE with one row of cursors
//   inout   a procedure with INOUT cursors
//   in      a procedure that is told the names of its cursors

const dialect = {
  routes,
  schema: '',
  trailParameter: '$1',
  concat: (pieces) => pieces.join(' || '),
  text: (number) => number,
};

const FAILURES = {
  raise: `RAISE EXCEPTION '${RAISED}';`,
  divide: '@Size := 1 / (SELECT COUNT(*) FROM Items WHERE Id < 0);',
  duplicate: "INSERT INTO Items (Id, Name) VALUES (1, 'twin');",
  again: 'RAISE;',
};

const hasFixedCursors = (form) => form !== 'set' && form !== 'table';
const literal = (value) => (typeof value === 'string' ? quoted(value) : String(value));
const renamed = (text) =>
  text
    .replaceAll('@Flag = 1', '@Flag')
    .replaceAll('@Flag = 0', 'NOT @Flag')
    .replaceAll(/@(\w+)/g, (_, name) => `${/^[A-Z]/.test(name) ? 'p' : 'v'}_${name.toLowerCase()}`);

const linesOf = (statements, place) => statements.flatMap((one) => STATEMENTS[one.kind](one, place));
const blockOf = (statements, place) =>
  indented(statements.length > 0 ? linesOf(statements, place) : ['NULL;']);

/** Two blocks of which only one runs. In half of the programs they open the same cursor parameters. */
function alternatives(first, second, place) {
  const { cursors, program } = place;
  const start = cursors.next;
  const one = blockOf(first, place);
  const end = cursors.next;
  if (program.style % 2 === 0) cursors.next = start;
  const other = second && blockOf(second, place);
  cursors.next = Math.max(end, cursors.next);
  return [one, other];
}

const cursorNames = (from, to) => Array.from({ length: to - from }, (_, at) => `cursor${from + at + 1}`);

function send(query, id, place) {
  if (place.form === 'table') return [`RETURN QUERY ${query}`];
  if (hasFixedCursors(place.form)) return [`OPEN cursor${++place.cursors.next} FOR ${query}`];
  const isShared = place.program.style % 4 === 0;
  const cursor = isShared ? '@cursor' : `@cursor${id}`;
  place.declared.add(`${cursor} refcursor`);
  // A variable keeps the name of the cursor that it last opened.
  const reset = isShared || place.turns.length > 0 ? [`${cursor} := NULL`] : [];
  return [...reset, `OPEN ${cursor} FOR ${query}`, `RETURN NEXT ${cursor}`];
}

function passOn(routine, passed, place, cursors: string[] = []) {
  const byPosition = routine.isCallee && place.program.style % 5 < 2;
  const given = [
    ...Object.entries(passed).map(([key, value]) => (byPosition ? value : `@${key} => ${value}`)),
    ...cursors.map((cursor) => `${cursor} => ${cursor}`),
  ];
  const call = `${routine.name}(${given.join(', ')})`;
  if (hasFixedCursors(place.form)) return [`CALL ${call};`];
  if (place.form === 'table' || place.program.style % 3 > 0) return [`RETURN QUERY SELECT * FROM ${call};`];
  place.declared.add('@passed refcursor');
  return [`FOR @passed IN SELECT * FROM ${call} LOOP RETURN NEXT @passed; END LOOP;`];
}

const ending = ({ form, routine }) => (form === 'row' && !routine.isCallee ? ['RETURN NEXT;'] : []);

const STATEMENTS = {
  select(select, place) {
    // An error among a function's rows is the author's data: there is no set that could be left out.
    const shown =
      select.tells && place.form === 'table' ? { ...select, tells: false, route: 'constants' } : select;
    const { helpers, declare, before, query } = routeOf(dialect, shown, place);
    for (const helper of helpers) place.made.set(helper, helper);
    for (const variable of declare) place.declared.add(variable);
    return [...before, ...send(query, select.id, place)].map((text) => `${text};`);
  },
  assign({ target, value, isNew }, place) {
    if (isNew) place.declared.add(`${target} int`);
    return [`${target} := ${value};`];
  },
  if({ test, body, otherwise }, place) {
    const [one, other] = alternatives(body, otherwise, place);
    return [`IF ${test} THEN`, ...one, ...(other ? ['ELSE', ...other] : []), 'END IF;'];
  },
  loop({ turn, overCursor, test, body }, place) {
    place.declared.add(`${turn} int`);
    const opening = overCursor
      ? [`FOR ${turn} IN SELECT Id FROM Items WHERE Id <= 2 ORDER BY Id LOOP`]
      : [`${turn} := 0;`, `WHILE ${test} LOOP`, `  ${turn} := ${turn} + 1;`];
    return [...opening, ...blockOf(body, { ...place, turns: [...place.turns, turn] }), 'END LOOP;'];
  },
  try({ body, failure, handler }, place) {
    // The failure comes first, since it would close the cursors that the block had opened.
    const [one, other] = alternatives(failure ? [failure, ...body] : body, handler, place);
    return ['BEGIN', ...one, 'EXCEPTION WHEN OTHERS THEN', ...other, 'END;'];
  },
  call({ id, callee, passed }, place) {
    const cursors = addRoutine(callee, place);
    const Trail = dialect.concat([...trailOf(dialect, place), `'_c${id}'`]);
    return passOn(callee, { ...passed, Trail }, place, cursors);
  },
  recursion: ({ test }, place) =>
    STATEMENTS.if({ test: bounded(test, 2), body: [{ kind: 'recurse' }] }, place),
  recurse(_, place) {
    const { routine } = place;
    const names = [...Object.keys(PARAMETERS), ...(routine.isCallee ? ['Trail'] : [])];
    return passOn(
      routine,
      { ...Object.fromEntries(names.map((key) => [key, `@${key}`])), Depth: '@Depth + 1' },
      place,
    );
  },
  fail: ({ how }) => [FAILURES[how]],
  return: (_, place) => [...ending(place), 'RETURN;'],
  break: () => ['EXIT;'],
};

function headOf({ program, routine, form }, cursors, outputs) {
  const inputs = Object.entries(PARAMETERS).map(([name, { type }]) => {
    const fallback = routine.isCallee ? undefined : program.defaults[name];
    return `@${name} ${type}${fallback === undefined ? '' : ` DEFAULT ${literal(fallback)}`}`;
  });
  if (routine.isCallee) inputs.push('@Trail text');
  if (routine.recurses) inputs.push('@Depth int DEFAULT 0');
  // No parameter without a default may follow one that has one.
  const ordered = inputs.toSorted((a, b) => Number(a.includes('DEFAULT')) - Number(b.includes('DEFAULT')));
  const each = (mode) => cursors.map((cursor) => `${mode}${cursor} refcursor`);
  const head = (kind, parameters, returns = '') =>
    `${kind} ${routine.name}(${parameters.join(', ')})${returns}`;
  if (form === 'set') return head('FUNCTION', ordered, ' RETURNS SETOF refcursor');
  if (form === 'table') return head('FUNCTION', ordered, ' RETURNS TABLE (tag text, note text, doc jsonb)');
  if (routine.isCallee) return head('PROCEDURE', [...ordered, ...each('INOUT ')]);
  if (form === 'row') return head('FUNCTION', ordered, ` RETURNS TABLE (${each('').join(', ')})`);
  if (form === 'out') return head('FUNCTION', [...ordered, ...each('OUT '), ...outputs]);
  return head('PROCEDURE', [...each(form === 'in' ? '' : 'INOUT '), ...ordered]);
}

/** Gives the names of the routine's cursor parameters. */
function addRoutine(routine, { program, made, form, cursors, list }) {
  const place = { program, made, form, cursors, list, routine, turns: [], declared: new Set() };
  const first = cursors.next;
  const hasOutputs = program.hasOutputs && form === 'out' && !routine.isCallee;
  const body = [
    ...(hasOutputs ? ['SELECT Id, PasswordHash INTO user_id, proof FROM Users WHERE Id = 1;'] : []),
    ...linesOf(routine.body, place),
    ...ending(place),
  ];
  const own = cursorNames(first, routine.isCallee ? cursors.next : Math.max(cursors.next, 1));
  const lines = [
    `CREATE ${headOf(place, own, hasOutputs ? ['OUT user_id int', 'OUT proof text'] : [])} LANGUAGE plpgsql AS $$`,
    ...(place.declared.size > 0
      ? ['DECLARE', ...[...place.declared].map((variable) => `  ${variable};`)]
      : []),
    'BEGIN',
    ...indented(body),
    'END $$',
  ];
  made.set(routine.name, renamed(lines.join('\n')));
  return own;
}

function formOf({ style, repeats, hasOutputs, main }) {
  const choice = Math.floor(style / 60);
  if (choice < 2) return 'table';
  // A cursor parameter can be opened only once.
  if (repeats || main.recurses) return 'set';
  return hasOutputs ? 'out' : (['out', 'out', 'inout', 'inout', 'row', 'in'][choice - 2] ?? 'set');
}

const script = (statements) => statements.join(';\n');

export const postgres = {
  script,
  setup: script([
    ...TABLES.flatMap(({ table, column, prefix }) => [
      `CREATE TABLE ${table} (Id int PRIMARY KEY, Name text NOT NULL, ${column} text)`,
      `INSERT INTO ${table} VALUES ${rowsOf({ prefix })}`,
      `CREATE VIEW ${table}View AS SELECT Id, Name, ${column} AS Detail FROM ${table}`,
      `CREATE FUNCTION ${table}Detail(wanted int) RETURNS text LANGUAGE sql STABLE AS 'SELECT ${column} FROM ${table} WHERE Id = wanted'`,
      `CREATE FUNCTION ${table}Upto(most int) RETURNS TABLE (Id int, Detail text) LANGUAGE sql STABLE AS 'SELECT Id, ${column} FROM ${table} WHERE Id <= most'`,
    ]),
    "CREATE FUNCTION Shout(said text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN RETURN said || '!'; END $$",
    "CREATE FUNCTION ListUsers() RETURNS SETOF Users LANGUAGE sql STABLE AS 'SELECT * FROM Users'",
  ]),
  argumentName: (name) => `p${name}`,
  render(program) {
    const form = formOf(program);
    const made = new Map();
    const list =
      form === 'table' ? (tag, value, doc = 'NULL::jsonb') => `${tag}, ${value}, ${doc}` : undefined;
    const cursors = addRoutine(program.main, { program, made, form, list, cursors: { next: 0 } });
    return { text: script([...made.values()]), form, cursors };
  },
};
