import { setImmediate as nextTurn } from 'node:timers/promises';
import { analyze } from '../../../analysis/analyze.js';
import { type HeaderParameter, readHeader } from '../../../analysis/tsql/header.js';
import { Source } from '../../../analysis/tsql/source.js';
import { adaptValue } from '../../../values/check.js';
import { groupBy } from '../../../values/group-by.js';
import type { Leniency, ScalarType, SqlType, TableColumn, TableType } from '../../../values/sql-type.js';
import type { Column } from '../../column.js';
import type { LiveProcedure, Parameter, Procedure, ProcedureName, ReadOptions } from '../../catalog.js';
import { DatabaseError } from '../../database-error.js';
import { digestOf } from '../../study.js';
import { bracket } from '../../quoted-name.js';
import type { Dialect, Query } from '../dialect.js';
import { type CatalogRows, type Listed, listing, readRows, type TypeUse } from './catalog-queries.js';
import { type Behaviour, behaviourOf } from '../../inference/behaviour.js';
import { type ReadLibrary, readRoutines } from './library.js';
import type { Collation } from '../tds/collation.js';
import { typeOf } from '../types.js';

export interface CatalogSource {
  readonly query: Query;
  readonly dialect: Dialect;
  readonly collation: Collation;
  readonly isEncrypted: boolean;
}

export interface Entry extends ProcedureName {
  readonly listed: Listed;
}

export interface LiveEntry extends LiveProcedure {
  readonly listed: Listed;
}

class Uncallable extends Error {}

/** A default in the form that the type's check takes, or undefined where only the server can read it. */
function initialOf(type: ScalarType, constant: string): string | undefined {
  const hex = type.kind === 'bytes' ? /^0x((?:[\da-f]{2})*)$/i.exec(constant)?.[1] : undefined;
  if (type.kind === 'bytes')
    return hex === undefined ? undefined : Buffer.from(hex, 'hex').toString('base64');
  const day = constant.replace(/^(\d{4})(\d\d)(\d\d)(?=$| )/, '$1-$2-$3');
  for (const spelling of [constant, day, `${day}T00:00`, `${day}Z`, `${day}T00:00Z`]) {
    try {
      adaptValue(type, spelling);
      return spelling;
    } catch {
      continue;
    }
  }
  return undefined;
}

/** Puts procedures together from the rows of one database's catalog. */
class Assembler {
  readonly #types;
  readonly #parameters;
  readonly #tableColumns;
  readonly #described;
  readonly #definitions;
  readonly #descriptions;

  constructor(
    rows: CatalogRows,
    private readonly source: CatalogSource,
  ) {
    this.#types = new Map(rows.types.map((type) => [type.id, type]));
    this.#parameters = groupBy(rows.parameters, (row) => row.owner);
    this.#tableColumns = groupBy(rows.tableColumns, (row) => row.owner);
    this.#described = rows.described && groupBy(rows.described, (row) => row.owner);
    this.#definitions = rows.definitions;
    this.#descriptions = new Map(rows.descriptions.map((row) => [row.owner, row.text]));
  }

  #scalar(use: TypeUse, collation: Omit<Collation, 'bytes'> = this.source.collation): ScalarType {
    const declared = this.#types.get(use.userType);
    if (declared?.isClr) return { kind: 'bytes', name: bracket(declared.schema, declared.name) };
    // An alias may be invisible to this login, but its base never is.
    const name =
      (declared && !declared.isAlias ? declared : this.#types.get(use.systemType))?.name ?? 'unknown';
    const scale = name.includes('time') ? Math.min(use.scale, this.source.dialect.maxTimeScale) : use.scale;
    const type = typeOf({ ...use, name, scale }, collation);
    if (!type) throw new Uncallable(`it uses the type ${declared?.name ?? name}, which procql cannot send`);
    return type;
  }

  #table(id: number, written: string | undefined): TableType {
    const { schema, name } = this.#types.get(id)!;
    const columns = (this.#tableColumns.get(id) ?? []).map((row): TableColumn => {
      const ignores: Leniency[] = ['padding'];
      if (row.collation?.match(/_ci(?:_|$)/i)) ignores.push('case');
      if (row.collation?.match(/_ai(?:_|$)/i)) ignores.push('accent');
      const encoding =
        row.codePage === 65_001
          ? 'utf-8'
          : row.codePage
            ? `cp${row.codePage}`
            : this.source.collation.encoding;
      const computed = row.isComputed || this.#types.get(row.systemType)?.name === 'timestamp';
      const identity = row.countsDown ? 'falling identity' : 'identity';
      return {
        name: row.name,
        type: this.#scalar(row, { encoding, ignores }),
        nullable: row.nullable,
        filled: row.isIdentity ? identity : computed ? 'computed' : row.hasDefault ? 'default' : undefined,
      };
    });
    if (columns.length === 0)
      throw new Uncallable(`this login cannot see the columns of the table type ${name}`);
    const label =
      written?.toLowerCase() === name.toLowerCase() && !this.source.dialect.hasFullCatalog ? written : name;
    return { kind: 'table', name: bracket(schema, name), label, columns };
  }

  #parameter(row: CatalogRows['parameters'][number], written: HeaderParameter | undefined): Parameter {
    const name = written?.name ?? row.name.slice(1);
    const isTable = this.#types.get(row.userType)?.isTable;
    if (!isTable && row.isReadOnly)
      throw new Uncallable(`this login needs EXECUTE on the table type of @${name}`);
    const type: SqlType = isTable ? this.#table(row.userType, written?.typeName) : this.#scalar(row);
    const constant = row.isOutput && type.kind !== 'table' ? written?.constant : undefined;
    // A NULL default is where an OUTPUT starts in any case, so only another one is noted.
    const initial = typeof constant === 'string' ? initialOf(type as ScalarType, constant) : undefined;
    const unread = row.isOutput && written?.hasDefault && constant !== null && initial === undefined;
    return {
      name,
      type,
      direction: row.isOutput ? 'inout' : 'in',
      hasDefault: row.hasDefault || written?.hasDefault,
      initial: unread ? true : initial,
    };
  }

  /** The server reports what it cannot describe (temp tables, dynamic SQL) as a row with an error. */
  #resultSets(id: number): Column[][] | undefined {
    const rows = this.#described?.get(id);
    if (!this.#described || rows?.some((row) => row.error !== null)) return undefined;
    if (!rows) return [];
    try {
      return [rows.map((row) => ({ name: row.name ?? '', type: this.#scalar(row), nullable: row.nullable }))];
    } catch (error) {
      if (error instanceof Uncallable) return undefined;
      throw error;
    }
  }

  procedure({ listed, ...name }: Entry): LiveEntry {
    const definition = this.#definitions.get(listed.id) ?? '';
    const source = new Source(definition);
    const header = readHeader(source);
    const all = this.#parameters.get(listed.id) ?? [];
    const rows = all.filter((row) => row.name !== '');
    // Babelfish lists a result for a table-valued function too.
    const givesTable = header?.returns && source.some(header.returns, (key) => key === 'TABLE');
    const value = givesTable ? undefined : all.find((row) => row.name === '');
    const base = { ...name, description: this.#descriptions.get(listed.id) ?? undefined };
    const body = definition.replace(/^.*?\bproc(?:edure)?\b/is, '') || undefined;
    let procedure: Procedure;
    try {
      const cursor =
        rows.find((row) => row.isCursor)?.name.slice(1) ??
        header?.parameters.find(({ typeName }) => typeName.toLowerCase() === 'cursor')?.name;
      if (cursor)
        throw new Uncallable(
          `@${cursor} is a cursor, which only T-SQL can pass; wrap it in a procedure that SELECTs the rows`,
        );
      const parameters = rows.map((row, index) => this.#parameter(row, header?.parameters[index]));
      if (listed.database && parameters.some(({ type }) => type.kind === 'table')) {
        throw new Uncallable('a table parameter cannot cross databases');
      }
      const resultSets = value
        ? [[{ name: 'value', type: this.#scalar(value) }]]
        : this.#resultSets(listed.id);
      procedure = {
        ...base,
        bodies: body && digestOf(body),
        returns: listed.isFunction ? (value ? 'value' : 'rows') : undefined,
        parameters,
        resultSets,
      };
    } catch (error) {
      if (!(error instanceof Uncallable)) throw error;
      procedure = { ...base, parameters: [], problem: error.message };
    }
    return { procedure, listed, body };
  }
}

export async function listProcedures({ query, dialect }: CatalogSource): Promise<ProcedureName[]> {
  return (await listing(query, dialect)).map((listed): Entry => ({
    schema: listed.schema,
    name: listed.name,
    inDefaultSchema: listed.isDefault || undefined,
    isFunction: listed.isFunction || undefined,
    listed,
  }));
}

/** Adds what each body does. One that is as it was planned, and calls no other, is not read again. */
async function withBehaviour(
  query: Query,
  entries: readonly LiveEntry[],
  { planned = [] }: ReadOptions,
): Promise<LiveEntry[]> {
  const known = new Map(planned.map((procedure) => [procedure.bodies, procedure]));
  const all: LiveEntry[] = [];
  let routines: ReadLibrary | undefined;
  for (const entry of entries) {
    const { procedure, body, listed } = entry;
    if (!body || procedure.problem) {
      all.push(entry);
      continue;
    }
    let behaviour: Behaviour | undefined = /\bexec(?:ute)?\b/i.test(body)
      ? undefined
      : known.get(procedure.bodies);
    if (!behaviour) {
      const { byId, catalog } = (routines ??= await readRoutines(query));
      behaviour = behaviourOf(analyze(byId.get(listed.id), catalog));
      // A gateway that has just started compares its lock file beside its first requests.
      await nextTurn();
    }
    const { leavesState, holdsState, varies } = behaviour;
    all.push({ ...entry, procedure: { ...procedure, leavesState, holdsState, varies } });
  }
  return all;
}

async function readGroup(
  source: CatalogSource,
  database: string | null,
  entries: readonly Entry[],
  options: ReadOptions,
): Promise<LiveEntry[]> {
  const query: Query = (sql) => source.query(sql, database);
  const rows = await readRows(
    query,
    source.dialect,
    entries.map(({ listed }) => listed),
    options.planned !== undefined,
  );
  const assembler = new Assembler(rows, source);
  const assembled = entries.map((entry) => assembler.procedure(entry));
  return options.forStudy ? assembled : withBehaviour(query, assembled, options);
}

export async function readProcedures(
  source: CatalogSource,
  names: readonly ProcedureName[],
  options: ReadOptions = {},
): Promise<LiveProcedure[]> {
  const entries = names as readonly Entry[];
  const read = new Map<Entry, LiveEntry>();
  // A synonym may lead into another database, which has a catalog of its own.
  for (const [database, group] of groupBy(entries, ({ listed }) => listed.database)) {
    try {
      (await readGroup(source, database, group, options)).forEach((live, at) => read.set(group[at]!, live));
    } catch (error) {
      if (database === null || !(error instanceof DatabaseError) || error.failure === 'unavailable')
        throw error;
      const problem = `this login cannot read the catalog of the database ${database}: ${error.message}`;
      for (const entry of group) {
        const { listed, ...name } = entry;
        read.set(entry, { listed, body: undefined, procedure: { ...name, parameters: [], problem } });
      }
    }
  }
  return entries.map((entry) => read.get(entry)!);
}
