import { type Expression, keywords, type SessionChange, type Span, type Statement } from '../tree.js';
import { expressionsIn, type Reader, unknownAt } from './reader.js';

// The statements that neither send rows nor steer the flow.

export interface Located extends Span {
  readonly line: number;
}

const HARMLESS = keywords('SET WAITFOR');
const WRITES =
  keywords(`BEGIN COMMIT ROLLBACK SAVE GRANT DENY REVOKE USE BACKUP KILL SHUTDOWN RECONFIGURE CHECKPOINT
  BULK WRITETEXT UPDATETEXT REVERT SETUSER UPDATE ENABLE DISABLE SEND END`);
const SENDS_ROWS: Readonly<Record<string, string>> = {
  EXTERNAL: 'it is written in .NET',
  READTEXT: 'READTEXT sends these rows',
};

export function command(
  at: Located,
  writes: boolean,
  session?: SessionChange,
  values: readonly Expression[] = [],
): Statement {
  return { kind: 'command', writes, session, values, ...at };
}

export function readCommand(reader: Reader, at: Located): Statement {
  const { source } = reader;
  const { from, to } = at;
  const [verb, next] = [source.key(from), source.key(from + 1)];
  if (verb === 'PRINT') return command(at, false, undefined, [reader.expression({ from: from + 1, to })]);
  if (verb === 'THROW') {
    const values = expressionsIn(reader, { from: from + 1, to });
    return { kind: 'raise', values, message: values[1], ends: true, ...at };
  }
  if (verb === 'RAISERROR') {
    const values = next === '(' ? expressionsIn(reader, source.inside(from + 1)) : [];
    const [message, severity] = values;
    // Up to this, it is a message and no error.
    if (severity?.kind === 'literal' && Number(severity.text) <= 10)
      return command(at, false, undefined, values);
    return { kind: 'raise', values, message, ends: false, ...at };
  }
  if (verb === 'SET' && next === 'CONTEXT_INFO') return command(at, false, { what: 'context' });
  if (verb === 'OPEN' || verb === 'CLOSE')
    return command(at, false, { what: 'key', isRelease: verb === 'CLOSE' });
  if (HARMLESS.has(verb) && next !== '(') return command(at, false);
  if (WRITES.has(verb)) return command(at, true);
  const reason = SENDS_ROWS[verb];
  return {
    ...unknownAt(source, at, reason ?? 'it has a statement that could not be read'),
    sendsRows: reason !== undefined,
    ...at,
  };
}
