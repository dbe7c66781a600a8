import { LRUCache } from 'lru-cache';
import pg from 'pg';
import { remembered } from '../../values/remembered.js';
import { loneComposite, type Parameter, positionalCount, type Procedure } from '../catalog.js';
import type { Call } from '../call.js';
import { DatabaseError } from '../database-error.js';
import { encode } from './text-format.js';
import { arrayText } from './text-syntax.js';

export interface Invocation {
  /** The statement that gives the call's rows or outputs. */
  readonly text: string;
  readonly values: readonly (string | null)[];
  /** The name of the parameter behind each value. */
  readonly names: readonly string[];
  /** Statements that go before it, with their values. */
  readonly before?: readonly (readonly [text: string, values?: readonly string[]])[];
}

interface Template extends Pick<Invocation, 'text' | 'names'> {
  /** A block that makes the call, where `text` only fetches its outputs. */
  readonly block?: string;
}

/** The forms that the text decoders expect. DateStyle keeps its order of day and month. */
const FORMATS = { DateStyle: 'ISO', extra_float_digits: '3', bytea_output: 'hex' };
export const SETTINGS = Object.entries(FORMATS)
  .map(([name, value]) => `SET ${name} = ${value}`)
  .join('; ');
// A function may set a format, and its rows are printed after it has returned. This puts them back in between.
const IN_OUR_FORMATS = Object.entries(FORMATS)
  .map(([name, value]) => `pg_catalog.set_config('${name}', '${value}', true) IS NOT NULL`)
  .join(' AND ');
const RELAY = "pg_catalog.current_setting('procql_call.values')::pg_catalog.json";

/** For each procedure, a statement for each choice of parameters that were left out. */
const templates = new WeakMap<Procedure, LRUCache<string, Template>>();

function castOf({ type }: Parameter): string {
  // Text is read as money by the server's locale, and as numeric in one way only.
  const isMoney = (type.kind === 'list' ? type.element : type).kind === 'money';
  return `${isMoney ? `::numeric${type.kind === 'list' ? '[]' : ''}` : ''}::${type.name}`;
}

/** `valueOf` spells a parameter's value; `position` counts those that are sent. */
function callOf(
  procedure: Procedure,
  sent: readonly boolean[],
  valueOf: (parameter: Parameter, index: number, position: number) => string,
): string {
  const list: string[] = [];
  const positional = positionalCount(procedure);
  let skipped = false;
  procedure.parameters.forEach((parameter, index) => {
    const { name, direction, variadic } = parameter;
    // CALL wants a placeholder for an OUT parameter, and a function takes none.
    if (direction === 'out' && procedure.returns) return;
    if (direction !== 'out' && !sent[index]) {
      skipped = true;
      return;
    }
    if (skipped && (!name || variadic)) {
      throw new DatabaseError(
        'input',
        'this procedure takes its arguments by position, so only the last ones can be left out',
        { progress: 'unsent' },
      );
    }
    const value = valueOf(parameter, index, sent.slice(0, index).filter(Boolean).length);
    // A name still finds its parameter after a migration has moved it.
    const label = skipped || index >= positional ? `${pg.escapeIdentifier(name)} => ` : '';
    list.push(`${variadic ? 'VARIADIC ' : ''}${label}${value}`);
  });
  return `${pg.escapeIdentifier(procedure.schema)}.${pg.escapeIdentifier(procedure.name)}(${list.join(', ')})`;
}

function aliasOf({ name }: Parameter): string {
  return name && ` AS ${pg.escapeIdentifier(name)}`;
}

function selectOf(procedure: Procedure, call: string): string {
  const { givesOneRow, leavesState } = procedure;
  const lone = loneComposite(procedure);
  const list = lone ? `${call}${aliasOf(lone)}` : `* FROM ${call}`;
  const tests = [givesOneRow && 'NOT (result.* IS NULL)', leavesState && IN_OUR_FORMATS].filter(Boolean);
  if (tests.length === 0) return `SELECT ${list}`;
  // OFFSET keeps the tests from being moved before the call.
  return `SELECT * FROM (SELECT ${list} OFFSET 0) AS result WHERE ${tests.join(' AND ')}`;
}

/** Nothing can come between a CALL and the printing of its outputs, so a block makes the call and passes them on. */
function relayOf(procedure: Procedure, sent: readonly boolean[]): Pick<Template, 'text' | 'block'> {
  const declarations: string[] = [];
  const call = callOf(procedure, sent, (parameter, index, position) => {
    const value = `(${sent[index] ? `${RELAY} ->> ${position}` : 'NULL'})${castOf(parameter)}`;
    if (parameter.direction === 'in') return value;
    declarations.push(`v${index} ${parameter.type.name} := ${value};`);
    return `v${index}`;
  });
  const outputs = [...procedure.parameters.entries()].filter(([, { direction }]) => direction !== 'in');
  const texts = outputs.map(([index]) => `v${index}::text`).join(', ');
  const body = `DECLARE ${declarations.join(' ')} BEGIN CALL ${call}; ${SETTINGS};
    PERFORM pg_catalog.set_config('procql_call.values', pg_catalog.to_json(ARRAY[${texts}])::text, false); END`;
  return {
    block: `DO ${pg.escapeLiteral(body)}`,
    text: `SELECT ${outputs.map(([, output], at) => `(${RELAY} ->> ${at})::${output.type.name}${aliasOf(output)}`).join(', ')}`,
  };
}

/** The catalog names a scalar's column after its function, and does not say whether it gives a set of them. */
function mayGiveOneValue({ name, givesOneRow, resultSets }: Procedure): boolean {
  const columns = resultSets?.[0] ?? [];
  return givesOneRow === true || (columns.length === 1 && columns[0]!.name === name);
}

/**
 * The parameters in `varying` take an array of texts, with an item for each call. OFFSET keeps the planner from
 * turning the calls into a join, which would lose each one's order and its index.
 */
function lateralOf(procedure: Procedure, sent: readonly boolean[], varying: readonly number[]): string {
  const arrays: string[] = [];
  const call = callOf(procedure, sent, (parameter, index, position) => {
    if (!varying.includes(index)) return `$${position + 1}${castOf(parameter)}`;
    // The whole array is cast, so that a key is checked even where the function does not look at it.
    const numeric = parameter.type.kind === 'money' ? '::numeric[]' : '';
    arrays.push(`pg_catalog.unnest($${position + 1}::text[]${numeric}::${parameter.type.name}[])`);
    return `procql_keys.v${index}`;
  });
  let keys = `ROWS FROM (${arrays.join(', ')}) WITH ORDINALITY AS procql_keys (v${varying.join(', v')}, n)`;
  let source = call;
  if (mayGiveOneValue(procedure)) {
    // In FROM, an inlined function that ignores its key runs once for all. COALESCE spreads the value as FROM would.
    keys = `(SELECT ${call} AS value, n FROM ${keys} OFFSET 0) AS procql_keys`;
    source = `COALESCE(procql_keys.value) AS ${pg.escapeIdentifier(procedure.name)}`;
  }
  return `SELECT own.*, (procql_keys.n - 1)::int FROM ${keys}, LATERAL (${selectOf(procedure, source)} OFFSET 0) AS own`;
}

function templateOf(procedure: Procedure, sent: readonly boolean[], varying?: readonly number[]): Template {
  const { returns, leavesState, parameters } = procedure;
  const names = parameters.filter((_, index) => sent[index]).map(({ name }) => name);
  if (varying) return { names, text: lateralOf(procedure, sent, varying) };
  const outputs = parameters.flatMap((parameter, index) =>
    parameter.direction === 'in' ? [] : [{ ...parameter, index }],
  );
  const mayBeMisprinted =
    leavesState && outputs.some(({ role, type }) => !role && !/int$|^boolean$/.test(type.kind));
  // A block cannot leave an INOUT parameter to its default.
  const canRelay = outputs.every(({ direction, index }) => direction === 'out' || sent[index]);
  if (!returns && mayBeMisprinted && canRelay) return { names, ...relayOf(procedure, sent) };
  const call = callOf(
    procedure,
    sent,
    (parameter, index, position) => (sent[index] ? `$${position + 1}` : 'NULL') + castOf(parameter),
  );
  return { names, text: returns ? selectOf(procedure, call) : `CALL ${call}` };
}

export function invocationOf({ procedure, values, joint }: Call): Invocation {
  const sent = procedure.parameters.map(
    ({ direction, hasDefault }, index) => direction !== 'out' && (values[index] !== undefined || !hasDefault),
  );
  const known = remembered(templates, procedure, () => new LRUCache<string, Template>({ max: 64 }));
  const key = `${sent.join()} ${joint?.varying.join() ?? ''}`;
  const template = remembered<string, Template>(known, key, () =>
    templateOf(procedure, sent, joint?.varying),
  );
  const texts: (string | null)[] = [];
  procedure.parameters.forEach(({ type }, index) => {
    if (joint?.varying.includes(index))
      texts.push(arrayText(joint.rows.map((row) => encode(type, row[index]))));
    else if (sent[index]) texts.push(encode(type, values[index]));
  });
  const { text, names, block } = template;
  if (!block) return { text, names, values: texts };
  const before = [
    ["SELECT pg_catalog.set_config('procql_call.values', $1, false)", [JSON.stringify(texts)]],
    [block],
  ] as const;
  return { text, names, values: [], before };
}
