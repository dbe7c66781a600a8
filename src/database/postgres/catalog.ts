import type { Column } from '../column.js';
import type { LiveProcedure, Parameter, Procedure, ProcedureName, ReadOptions } from '../catalog.js';
import { behaviourOf } from '../inference/behaviour.js';
import { Bodies } from './bodies.js';
import { readObjects } from './objects.js';
import type { Query, TypeRegistry } from './types.js';

interface Entry extends ProcedureName {
  readonly id: number;
}

interface RoutineRow {
  readonly id: number;
  readonly isProcedure: boolean;
  readonly returnsSet: boolean;
  readonly returnType: number;
  readonly types: number[];
  /** i, o, b (both), v (variadic) or t (a column of RETURNS TABLE); null where all are i. */
  readonly modes: string[] | null;
  readonly names: string[] | null;
  readonly defaults: number;
  readonly description: string | null;
  readonly volatile: boolean;
  readonly body: string | null;
  readonly overloads: Signature[] | null;
}

type Signature = Pick<RoutineRow, 'names' | 'types' | 'modes' | 'defaults'>;

export interface LiveEntry extends LiveProcedure, Pick<RoutineRow, 'id' | 'volatile' | 'returnsSet'> {
  /** All routines of its database, as they were when it was read. */
  readonly bodies: Bodies;
}

// The server's own spelling of a type leaves out its schema or not, by the search path.
const SIGNATURE = `array_to_string(ARRAY(
  SELECT CASE WHEN t.typnamespace = 'pg_catalog'::regnamespace OR NOT pg_type_is_visible(t.oid) THEN ''
    ELSE t.typnamespace::regnamespace || '.' END || format_type(t.oid, NULL)
  FROM unnest(p.proargtypes::oid[]) WITH ORDINALITY a (id, position) JOIN pg_type t ON t.oid = a.id ORDER BY a.position), ', ')`;

const LIST = `
SELECT p.oid::int8 AS id, n.nspname AS schema, p.proname AS name, ${SIGNATURE} AS signature,
  n.nspname = current_schema() AS "inDefaultSchema"
FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace
WHERE p.prokind IN ('f', 'p') AND n.nspname !~ '^pg_|^information_schema$'
  AND p.prorettype NOT IN ('trigger'::regtype, 'event_trigger'::regtype)
  AND has_schema_privilege(n.oid, 'USAGE') AND has_function_privilege(p.oid, 'EXECUTE')
  AND NOT EXISTS (SELECT FROM pg_depend d WHERE d.classid = 'pg_proc'::regclass AND d.objid = p.oid AND d.deptype = 'e')`;

/** A routine's text. Before PostgreSQL 14, no body was stored as a tree. */
async function bodyColumn(query: Query): Promise<string> {
  const [server] = await query<{ version: number }>(
    "SELECT current_setting('server_version_num')::int AS version",
  );
  const text = server!.version >= 140_000 ? 'COALESCE(pg_get_function_sqlbody(p.oid), p.prosrc)' : 'p.prosrc';
  return `CASE WHEN l.lanname IN ('sql', 'plpgsql') THEN ${text} END`;
}

const routinesQuery = (body: string): string => `
SELECT p.oid::int8 AS id, p.prokind = 'p' AS "isProcedure", p.proretset AS "returnsSet",
  p.prorettype::int8 AS "returnType", COALESCE(p.proallargtypes, p.proargtypes::oid[])::int8[] AS types,
  p.proargmodes AS modes, p.proargnames AS names, p.pronargdefaults AS defaults,
  obj_description(p.oid, 'pg_proc') AS description, p.provolatile = 'v' AS volatile,
  ${body} AS body,
  (SELECT json_agg(json_build_object('names', q.proargnames, 'modes', q.proargmodes, 'defaults', q.pronargdefaults,
      'types', COALESCE(q.proallargtypes, q.proargtypes::oid[])::int8[]))
    FROM pg_proc q WHERE q.proname = p.proname AND q.pronamespace = p.pronamespace AND q.oid <> p.oid) AS overloads
FROM pg_proc p JOIN pg_language l ON l.oid = p.prolang WHERE p.oid = ANY ($1::oid[])`;

function parametersOf(row: Signature, types: TypeRegistry): Parameter[] {
  const modes = row.modes ?? row.types.map(() => 'i');
  // Only the last inputs can have defaults.
  let required = modes.filter((mode) => mode !== 'o' && mode !== 't').length - row.defaults;
  return row.types.map((id, index): Parameter => {
    const mode = modes[index];
    const name = row.names?.[index] ?? '';
    const type = types.typeOf(id);
    const direction = mode === 'o' || mode === 't' ? 'out' : mode === 'b' ? 'inout' : 'in';
    const returned =
      direction !== 'in' && name === 'return_value' && (type.kind === 'int' || type.kind === 'smallint');
    return {
      name,
      type,
      direction,
      hasDefault: direction !== 'out' && required-- <= 0,
      role: types.label(id) === 'refcursor' ? 'cursor' : returned ? 'returnValue' : undefined,
      variadic: mode === 'v' || undefined,
      takesInput: mode === 'b' || undefined,
    };
  });
}

/**
 * True where a call by name might fit an overload as well, and one by position can tell the two apart. Where the
 * shared names have the same positions, it cannot, and only the other names can.
 */
function hasRival(row: RoutineRow, types: TypeRegistry): boolean {
  // CALL takes a placeholder for each OUT parameter.
  const argumentsOf = (signature: Signature): Parameter[] =>
    parametersOf(signature, types).filter(({ direction }) => row.isProcedure || direction !== 'out');
  const positionIn = (list: readonly Parameter[], { name, type }: Parameter): number =>
    list.findIndex((twin) => twin.name === name && twin.type.name === type.name);
  const fits = (list: readonly Parameter[], other: readonly Parameter[]): boolean =>
    list.every((one) => one.hasDefault || positionIn(other, one) >= 0);
  const own = argumentsOf(row);
  return (row.overloads ?? [])
    .map(argumentsOf)
    .some(
      (other) =>
        fits(own, other) &&
        fits(other, own) &&
        own.some((one, at) => one.name && ![-1, at].includes(positionIn(other, one))),
    );
}

function shapeOf(row: RoutineRow, name: string, types: TypeRegistry): Omit<Procedure, keyof ProcedureName> {
  const all = parametersOf(row, types);
  const outputs = all.filter(({ direction }) => direction !== 'in');
  const returned = types.label(row.returnType);
  const open = row.types.find((id) => types.isPseudo(id));
  if (open !== undefined)
    return { parameters: [], problem: `it takes ${types.label(open)}, which has no fixed type` };
  if (row.isProcedure || returned === 'void' || (outputs.length > 0 && !row.returnsSet)) {
    const resultSets = outputs.some(({ role }) => role === 'cursor') ? undefined : [];
    return { returns: row.isProcedure ? undefined : 'outputs', parameters: all, resultSets };
  }
  // The outputs of a function that gives rows are its columns.
  const parameters = all
    .filter(({ direction }) => direction !== 'out')
    .map((parameter): Parameter => ({
      ...parameter,
      direction: 'in',
      takesInput: undefined,
      role: parameter.role === 'cursor' ? 'cursor' : undefined,
    }));
  if (returned === 'refcursor') return { returns: 'cursors', parameters };
  if (outputs.length === 0 && types.isPseudo(row.returnType)) {
    return {
      parameters: [],
      problem: `it returns ${returned} without naming columns; declare RETURNS TABLE`,
    };
  }
  const composite = types.resultColumnsOf(row.returnType);
  const columns: readonly Column[] =
    composite ?? (outputs.length > 0 ? outputs : [{ name, type: types.typeOf(row.returnType) }]);
  return {
    returns: 'rows',
    givesOneRow: (composite && !row.returnsSet) || undefined,
    parameters,
    resultSets: [columns.map((column) => ({ name: column.name, type: column.type }))],
  };
}

export async function listProcedures(query: Query): Promise<ProcedureName[]> {
  return (await query<Entry>(LIST)).map((entry) => ({
    ...entry,
    inDefaultSchema: entry.inDefaultSchema || undefined,
  }));
}

export async function readProcedures(
  query: Query,
  types: TypeRegistry,
  names: readonly ProcedureName[],
  { planned = [] }: ReadOptions = {},
): Promise<LiveProcedure[]> {
  const entries = names as readonly Entry[];
  const routines = await query<RoutineRow>(routinesQuery(await bodyColumn(query)), [
    `{${entries.map(({ id }) => id).join(',')}}`,
  ]);
  const bodies = new Bodies(await readObjects(query));
  const rows = new Map(routines.map((row) => [row.id, row]));
  const inferred = new Map(planned.map((procedure) => [procedure.bodies, procedure]));
  const live: LiveEntry[] = [];
  for (const { id, ...name } of entries) {
    const row = rows.get(id);
    if (!row) continue;
    const { description, body, volatile, returnsSet } = row;
    const digest = bodies.code.digest({}, [bodies.objects.routines.get(id)?.definition ?? `${volatile}`]);
    // Where a lock file has all that is needed, the parser is never loaded.
    const analysis = inferred.has(digest) || body === null ? undefined : await bodies.analyze(id);
    const { leavesState, varies } =
      inferred.get(digest) ??
      (analysis
        ? behaviourOf(analysis)
        : { leavesState: volatile || undefined, varies: volatile || undefined });
    const procedure = {
      ...name,
      description: description ?? undefined,
      leavesState,
      varies,
      bodies: digest,
      byPosition: hasRival(row, types) || undefined,
      ...shapeOf(row, name.name, types),
    };
    live.push({ procedure, body: body ?? undefined, id, volatile, returnsSet, bodies });
  }
  return live;
}
