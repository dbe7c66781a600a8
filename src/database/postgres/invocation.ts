import { LRUCache } from 'lru-cache';
import pg from 'pg';
import type { Procedure } from '../catalog.js';
import type { Call } from '../database.js';
import { DatabaseError } from '../database-error.js';
import { encode } from './text-format.js';

export interface Invocation {
  readonly text: string;
  readonly values: readonly (string | null)[];
  /** The name of the parameter behind each value. */
  readonly names: readonly string[];
}

type Template = Omit<Invocation, 'values'>;

/** For each procedure, a statement for each choice of parameters that were left out. */
const templates = new WeakMap<Procedure, LRUCache<string, Template>>();

function templateOf(procedure: Procedure, sent: readonly boolean[]): Template {
  const list: string[] = [];
  const names: string[] = [];
  let skipped = false;
  procedure.parameters.forEach(({ name, type, direction, variadic }, index) => {
    // CALL wants a placeholder for an OUT parameter, and a function takes none.
    if (direction === 'out' && procedure.returns) return;
    if (direction !== 'out' && !sent[index]) return void (skipped = true);
    if (skipped && (!name || variadic)) {
      throw new DatabaseError(
        'input',
        'this procedure takes its arguments by position, so only the last ones can be left out',
        { progress: 'unsent' },
      );
    }
    const value = direction === 'out' ? 'NULL' : `$${names.push(name)}`;
    // Text is read as money by the server's locale, and as numeric in one way only.
    const exact =
      type.kind === 'money'
        ? '::numeric'
        : type.kind === 'list' && type.element.kind === 'money'
          ? '::numeric[]'
          : '';
    list.push(
      `${variadic ? 'VARIADIC ' : ''}${skipped ? `${pg.escapeIdentifier(name)} => ` : ''}${value}${exact}::${type.name}`,
    );
  });
  const target = `${pg.escapeIdentifier(procedure.schema)}.${pg.escapeIdentifier(procedure.name)}(${list.join(', ')})`;
  if (!procedure.returns) return { text: `CALL ${target}`, names };
  // FROM would spread a lone composite output over several columns.
  const lone =
    procedure.returns === 'outputs' &&
    procedure.parameters.filter(({ direction }) => direction !== 'in').length === 1;
  return { text: lone ? `SELECT ${target}` : `SELECT * FROM ${target}`, names };
}

export function invocationOf({ procedure, values }: Call): Invocation {
  const sent = procedure.parameters.map(
    ({ direction, hasDefault }, index) => direction !== 'out' && (values[index] !== undefined || !hasDefault),
  );
  let known = templates.get(procedure);
  if (!known) templates.set(procedure, (known = new LRUCache({ max: 64 })));
  const key = sent.join();
  let template = known.get(key);
  if (!template) known.set(key, (template = templateOf(procedure, sent)));
  const texts: (string | null)[] = [];
  procedure.parameters.forEach(({ type }, index) => sent[index] && texts.push(encode(type, values[index])));
  return { text: template.text, names: template.names, values: texts };
}
