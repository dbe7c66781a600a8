import { compositeOf, type SqlType } from '../../values/sql-type.js';
import { type Procedure, type ProcedureName, usesCursors } from '../catalog.js';
import { arrayText } from './text-syntax.js';
import type { Query } from './types.js';

// Each row of the catalog has the transaction that wrote it. The row without a name stands for the types.
const VERSIONS = `/* procql:versions */
WITH used AS (
  SELECT oid, typrelid FROM pg_type WHERE typname = ANY ($3::name[])
  UNION SELECT reltype, oid FROM pg_class WHERE $4::boolean AND relkind = 'c')
SELECT proname::text AS name, string_agg(oid::text || ':' || xmin::text, ' ' ORDER BY oid) AS version FROM pg_proc
WHERE proname = ANY ($1::name[]) AND pronamespace IN (SELECT oid FROM pg_namespace WHERE nspname = ANY ($2::name[]))
GROUP BY proname
UNION ALL
SELECT '', count(*) || ':' || COALESCE(sum(change::text::bigint), 0) FROM (
  SELECT a.xmin FROM pg_attribute a JOIN used ON a.attrelid = used.typrelid AND a.attnum > 0
  UNION ALL SELECT e.xmin FROM pg_enum e JOIN used ON e.enumtypid = used.oid) AS changes (change)`;

/** The names of the composites and enums in a type, at any depth. */
function labelsIn(type: SqlType): string[] {
  const { label } = type.kind === 'list' ? type.element : type;
  const inner = compositeOf(type)?.fields.flatMap((field) => labelsIn(field.type)) ?? [];
  return label === undefined ? inner : [label, ...inner];
}

function typesOf({ parameters, resultSets = [], learnt = [] }: Procedure): SqlType[] {
  const columns = [...resultSets.flat(), ...learnt.flatMap((set) => set.columns ?? [])];
  return [...parameters, ...columns].map(({ type }) => type);
}

/** Its rows may hold any composite. */
function hasUnknownSets(procedure: Procedure): boolean {
  return usesCursors(procedure) && (procedure.learnt?.some(({ unknown }) => unknown) ?? true);
}

export async function readVersions(
  query: Query,
  names: readonly ProcedureName[],
  procedures: readonly Procedure[],
): Promise<string[]> {
  const lists = [
    names.map(({ name }) => name),
    names.map(({ schema }) => schema),
    procedures.flatMap(typesOf).flatMap(labelsIn),
  ];
  const rows = await query<{ name: string; version: string }>(VERSIONS, [
    ...lists.map((list) => arrayText([...new Set(list)])),
    String(procedures.some(hasUnknownSets)),
  ]);
  const versions = new Map(rows.map(({ name, version }) => [name, version]));
  return names.map(({ name }) => `${versions.get(name) ?? ''} ${versions.get('')}`);
}
