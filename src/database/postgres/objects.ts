import type { DatabaseObject, ForeignKey } from '../../analysis/catalog.js';
import { groupBy } from '../../values/group-by.js';
import type { Query } from './types.js';

// All that a body can name: tables, views, types, functions and operators.

const OWN = "n.nspname !~ '^pg_|^information_schema$'";

const RELATIONS = `
SELECT c.oid::int8 AS id, n.nspname AS schema, c.relname AS name, c.relkind AS kind,
  CASE WHEN c.relkind IN ('v', 'm') THEN pg_get_viewdef(c.oid) END AS definition,
  (SELECT min(i.inhparent::int8) FROM pg_inherits i WHERE i.inhrelid = c.oid) AS parent
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f', 'c') AND ${OWN}`;

const COLUMNS = `
SELECT c.oid::int8 AS "table", a.attnum AS position, a.attname AS name, format_type(a.atttypid, a.atttypmod) AS type, a.attnotnull AS "notNull"
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f', 'c') AND ${OWN} ORDER BY c.oid, a.attnum`;

// A key does not cover the rows that a table inherits.
const KEYS = `
SELECT k.conrelid::int8 AS "table", k.contype AS kind, k.conkey AS columns, k.confrelid::int8 AS target, k.confkey AS "references"
FROM pg_constraint k JOIN pg_class c ON c.oid = k.conrelid
WHERE k.contype IN ('p', 'u', 'f') AND (c.relkind = 'p' OR NOT c.relhassubclass) AND k.conparentid = 0 ORDER BY k.oid`;

/** Enums, and domains over numbers, dates and truth values. None holds text of the caller's. */
const PLAIN_TYPES = `
SELECT n.nspname AS schema, t.typname AS name,
  ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder)::text AS definition
FROM pg_type t JOIN pg_namespace n ON n.oid = t.typnamespace
WHERE ${OWN} AND (t.typtype = 'e' OR t.typtype = 'd' AND t.typcategory IN ('N', 'D', 'B', 'E'))`;

// Of the server's own functions, only those that do more than compute a value are listed. An operator stands for its function.
const ROUTINES = `
SELECT CASE WHEN o.oprname IS NULL THEN p.oid::int8 END AS id, n.nspname AS schema, COALESCE(o.oprname, p.proname) AS name,
  CASE WHEN o.oprname IS NOT NULL THEN 'operator' WHEN p.prokind = 'p' THEN 'procedure' ELSE 'function' END AS kind,
  p.provolatile = 'v' AS "isVolatile", p.prokind = 'a' AS "isAggregate", p.proretset AS "returnsSet",
  NOT (${OWN}) OR l.lanname NOT IN ('sql', 'plpgsql') AND EXISTS (SELECT FROM pg_depend d
    WHERE d.classid = 'pg_proc'::regclass AND d.objid = p.oid AND d.deptype = 'e') AS "isBuiltIn",
  CASE WHEN ${OWN} AND l.lanname IN ('sql', 'plpgsql') THEN pg_get_functiondef(p.oid) END AS definition,
  CASE WHEN ${OWN} THEN ARRAY(SELECT COALESCE(NULLIF(a.name, ''), 'column' || a.n) FROM unnest(p.proargmodes, p.proargnames)
    WITH ORDINALITY a (mode, name, n) WHERE a.mode IN ('o', 'b', 't') ORDER BY a.n) END AS outputs,
  (SELECT COALESCE(b.typrelid, t.typrelid)::int8 FROM pg_type t LEFT JOIN pg_type b ON b.oid = t.typbasetype WHERE t.oid = p.prorettype) AS "rowType"
FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace JOIN pg_language l ON l.oid = p.prolang,
  LATERAL (SELECT NULL::name UNION ALL SELECT oprname FROM pg_operator 
    WHERE (p.provolatile = 'v' OR ${OWN} AND l.lanname IN ('sql', 'plpgsql')) AND oprcode = p.oid) AS o (oprname)
WHERE ${OWN} OR n.nspname = 'pg_catalog' AND (p.provolatile = 'v' OR p.prokind = 'a' OR p.proretset)`;

interface Named {
  readonly schema: string;
  readonly name: string;
  readonly definition: string | null;
}

interface ColumnRow {
  readonly table: number;
  readonly position: number;
  readonly name: string;
  readonly type: string;
  readonly notNull: boolean;
}

interface KeyRow {
  readonly table: number;
  /** p for primary, u unique, f foreign. */
  readonly kind: string;
  readonly columns: number[];
  readonly target: number;
  readonly references: number[] | null;
}

type RoutineRow = Named &
  NonNullable<DatabaseObject['routine']> & {
    readonly id: number | null;
    readonly kind: DatabaseObject['kind'];
    readonly outputs: string[] | null;
    readonly rowType: number;
  };
type Draft = Omit<DatabaseObject, 'parent'> & { foreignKeys: ForeignKey[]; parent?: DatabaseObject };

export interface Objects {
  readonly all: readonly DatabaseObject[];
  /** Tables, views and composite types. */
  readonly relations: ReadonlyMap<number, DatabaseObject>;
  readonly routines: ReadonlyMap<number | null, DatabaseObject>;
  readonly columns: ReadonlyMap<number, readonly ColumnRow[]>;
  /** The connection's search path. */
  readonly schemas: readonly string[];
}

const KINDS: Readonly<Record<string, DatabaseObject['kind']>> = { v: 'view', m: 'view', c: 'type' };
const NO_PARTS = { columns: [], keys: [], foreignKeys: [] };

async function readRelations(query: Query, columns: Objects['columns']): Promise<Map<number, Draft>> {
  const rows = await query<Named & { id: number; kind: string; parent: number | null }>(RELATIONS);
  const keys = groupBy(await query<KeyRow>(KEYS), ({ table }) => table);
  const namesOf = (table: number, positions: readonly number[]): string[] =>
    positions.map(
      (position) => columns.get(table)?.find((column) => column.position === position)?.name ?? '',
    );
  const relations = new Map<number, Draft>();
  for (const { id, schema, name, kind, definition } of rows)
    relations.set(id, {
      schema,
      name,
      kind: KINDS[kind] ?? 'table',
      definition: definition ?? undefined,
      columns: (columns.get(id) ?? []).map(({ name: own, type, notNull }) => ({
        name: own,
        type,
        nullable: !notNull,
        isIdentity: false,
      })),
      keys: (keys.get(id) ?? []).flatMap((key) =>
        key.kind === 'f' ? [] : [{ columns: namesOf(id, key.columns), isPrimary: key.kind === 'p' }],
      ),
      foreignKeys: [],
    });
  for (const { id, parent } of rows) relations.get(id)!.parent = relations.get(parent ?? 0);
  for (const { table, columns: own, target, references } of [...keys.values()].flat())
    if (references && relations.has(target))
      relations.get(table)?.foreignKeys.push({
        columns: namesOf(table, own),
        table: relations.get(target)!,
        references: namesOf(target, references),
      });
  return relations;
}

export async function readObjects(query: Query): Promise<Objects> {
  const columns = groupBy(await query<ColumnRow>(COLUMNS), ({ table }) => table);
  const relations = await readRelations(query, columns);
  const types = (await query<Named>(PLAIN_TYPES)).map(({ schema, name, definition }): DatabaseObject => ({
    schema,
    name,
    kind: 'type',
    definition: definition!,
    ...NO_PARTS,
  }));
  const routines = (await query<RoutineRow>(ROUTINES)).map(
    ({
      id,
      schema,
      name,
      kind,
      definition,
      outputs,
      rowType,
      ...routine
    }): [number | null, DatabaseObject] => {
      // One output of a composite type is spread into its fields.
      const composite =
        (outputs?.length ?? 0) <= 1 && (outputs?.length === 0 || routine.returnsSet)
          ? relations.get(rowType)?.columns
          : undefined;
      const own =
        composite ??
        (outputs ?? []).map((output) => ({ name: output, type: '', nullable: true, isIdentity: false }));
      return [
        id,
        { schema, name, kind, definition: definition ?? undefined, ...NO_PARTS, columns: own, routine },
      ];
    },
  );
  const [path] = await query<{ schemas: string[] }>('SELECT current_schemas(false)::text[] AS schemas');
  return {
    all: [...relations.values(), ...types, ...routines.map(([, object]) => object)],
    relations,
    routines: new Map(routines),
    columns,
    schemas: path!.schemas,
  };
}
