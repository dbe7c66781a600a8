import type { Body } from './body.js';
import { DML_VERBS, readDml } from './dml.js';
import { type Callee, readExec } from './exec.js';
import type { Library } from './library.js';
import { isTemporary, keywords, MAX_DEPTH, type Source, type Span } from './source.js';
import { type Simple, walk } from './statements.js';

const HARMLESS = keywords(`DECLARE SET PRINT RAISERROR THROW RETURN GOTO LABEL BREAK CONTINUE OPEN FETCH CLOSE
  DEALLOCATE WAITFOR READTEXT`);
const HARMLESS_CALLS = /^sp_xml_/;
// What can write from the middle of any statement.
const HIDDEN = keywords('OPENQUERY OPENROWSET OPENDATASOURCE RECEIVE SEND CONVERSATION ENABLE DISABLE');

/** True where a part of a span, however deep, draws from a sequence, reaches another server or changes rows. */
export function hidesWrite(source: Source, span: Span): boolean {
  return source.some(span, (key, at) => {
    if (key === 'NEXT') return source.key(at + 1) === 'VALUE';
    if (DML_VERBS.has(key)) return source.key(at - 1) === '(' && source.key(at + 1) !== '(';
    return HIDDEN.has(key) && (key.startsWith('OPEN') || /^(?:TRIGGER|ON|TOP|\*)$/.test(source.key(at + 1)));
  });
}

function definesOnlyTemporary(source: Source, { main, to }: Simple): boolean {
  const kind = source.find(
    { from: main, to },
    (key) => key === 'TABLE' || key === 'INDEX' || key === 'STATISTICS',
  );
  let from =
    source.key(kind) === 'TABLE' ? kind + 1 : source.find({ from: kind, to }, (key) => key === 'ON') + 1;
  if (source.key(from) === 'IF') from += 2;
  const names = source.key(main) === 'DROP' ? source.split({ from, to }) : [{ from, to }];
  return from < to && names.every((span) => isTemporary(source.name(span.from) ?? { parts: [] }));
}

/** True unless the statement itself, apart from what it calls, changes only variables and temp tables. */
export function writesItself(body: Body, statement: Simple): boolean {
  const { source } = body;
  const { verb } = statement;
  if (hidesWrite(source, statement)) return true;
  if (verb === 'SELECT') {
    const query = body.queryOf(statement);
    return !query || query.arms.some(({ into }) => into && !isTemporary(into));
  }
  if (DML_VERBS.has(verb)) {
    const { target, outputInto } = readDml(source, statement);
    return !target || !isTemporary(target) || (outputInto !== undefined && !isTemporary(outputInto));
  }
  if (/^(?:CREATE|ALTER|DROP|TRUNCATE)$/.test(verb)) return !definesOnlyTemporary(source, statement);
  return verb !== 'EXEC' && !HARMLESS.has(verb);
}

/** What a statement runs, if it is an EXEC or inserts the rows of one. */
export function calleeIn(body: Body, library: Library, statement: Simple): Callee | undefined {
  const { verb, main, to } = statement;
  const from = verb === 'EXEC' ? main : verb === 'INSERT' ? readDml(body.source, statement).exec : undefined;
  return from === undefined ? undefined : readExec(body, library, { from, to }).callee;
}

/** Asks a question of a body and of all that it calls. What is nested too deep to follow counts as a yes. */
export function anywhere(
  start: Body,
  library: Library,
  test: (body: Body, statement: Simple, callee: Callee | undefined) => boolean,
): boolean {
  const seen = new Set<Body>();
  const holds = (body: Body, depth: number): boolean => {
    if (seen.has(body)) return false;
    seen.add(body);
    let found = depth > MAX_DEPTH;
    walk(body.statements, (statement) => {
      if (found) return;
      const callee = calleeIn(body, library, statement);
      found = test(body, statement, callee) || (callee?.kind === 'body' && holds(callee.body, depth + 1));
    });
    return found;
  };
  return holds(start, 0);
}

/** True where a routine, with all that it calls, writes only to its own variables and temp tables. Any doubt is false. */
export function readsOnly(start: Body, library: Library): boolean {
  return !anywhere(start, library, (body, statement, callee) => {
    if (callee?.kind === 'unknown' || (callee?.kind === 'system' && !HARMLESS_CALLS.test(callee.name)))
      return true;
    return writesItself(body, statement);
  });
}
