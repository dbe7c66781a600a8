import type { Value } from '../../values/sql-type.js';
import type { Parameter } from '../catalog.js';
import type { Call } from '../call.js';
import type { Outcome } from '../database.js';
import { DatabaseError } from '../database-error.js';
import { bracket } from '../quoted-name.js';
import { type Check, Skipped, type Trials } from '../trials.js';
import type { StudySource } from './catalog/study.js';
import type { Dialect, Query } from './dialect.js';
import { NVARCHAR_MAX } from './types.js';

// What "procql doctor" tries of the paths that only SQL Server takes, and that no other check reaches.

export interface TrialSource extends StudySource {
  readonly query: Query;
  run(call: Call): Promise<Outcome>;
  runScript(script: string): Promise<void>;
  readonly seesIdleSession: Trials['seesIdleSession'];
}

const MEMORY_OPTIMISED = `SELECT TOP 1 SCHEMA_NAME(schema_id) AS [schema], name AS [name] FROM sys.tables
WHERE is_memory_optimized = 1 AND HAS_PERMS_BY_NAME(QUOTENAME(SCHEMA_NAME(schema_id)) + '.' + QUOTENAME(name), 'OBJECT', 'SELECT') = 1`;

export function ownChecksOf(source: TrialSource, dialect: Dialect): Record<string, Check> {
  /** Passes a value through the OUTPUT of a temporary procedure, which ends with the session. */
  async function through(
    type: string,
    parameter: Pick<Parameter, 'type' | 'initial'>,
    value?: Value,
  ): Promise<Value> {
    const name = `#procql_${type.replace(/\W/g, '')}`;
    await source.runScript(`CREATE PROCEDURE ${name} @o ${type} OUTPUT AS SET @o = @o`);
    const parameters = [{ ...parameter, name: 'o', direction: 'inout' } as const];
    const outcome = await source.run({ procedure: { schema: '', name, parameters }, values: [value] });
    if (outcome instanceof DatabaseError) throw outcome;
    return outcome.output[0]!;
  }

  async function expectArray(type: string, own: Parameter['type']): Promise<string> {
    const [known] = await source.query<{ id: number | null }>(
      `SELECT TYPE_ID('${type.replace(/\(.*/, '')}') AS [id]`,
    );
    if (!dialect.hasFullCatalog || !known?.id) throw new Skipped('this server does not have the type');
    const found = await through(type, { type: own }, '[1,2]');
    const items = JSON.stringify(typeof found === 'string' ? JSON.parse(found) : found);
    if (items !== '[1,2]') throw new Error(`expected [1,2], found ${items}`);
    return 'as input and output';
  }

  return {
    async 'OUTPUT default'() {
      if (!dialect.sendsDefaults) throw new Skipped('this server cannot be asked for one');
      const found = await through('int = 5', { type: { kind: 'int', name: 'int' }, initial: true });
      if (found !== 5) throw new Error(`expected 5, found ${JSON.stringify(found)}`);
      return 'the server fills it in';
    },
    json: () => expectArray('json', { kind: 'json', name: 'json' }),
    vector: () => expectArray('vector(2)', NVARCHAR_MAX),
    async 'in-memory table'() {
      const [table] = await source.query<{ schema: string; name: string }>(MEMORY_OPTIMISED);
      if (!table) throw new Skipped('this login can read no memory-optimised table');
      const columns = await source.probe(`SELECT TOP 0 * FROM ${bracket(table.schema, table.name)};`, null);
      if (typeof columns === 'string') throw new Error(columns);
      return 'its columns are probed';
    },
  };
}
