import { Body } from './body.js';
import { readParameter } from './header.js';
import type { DatabaseObject, Library } from './library.js';
import { Source, type Span } from './source.js';

/** What an EXEC runs. */
export type Callee =
  /** A procedure, or SQL whose text is constant. */
  | { readonly kind: 'body'; readonly body: Body; readonly object: DatabaseObject | undefined }
  /** One of the server's own procedures that send no rows. */
  | { readonly kind: 'system'; readonly name: string }
  /** `text` is the expression of SQL that is built at run time. */
  | { readonly kind: 'unknown'; readonly reason: string; readonly text?: Span };

export interface Exec {
  readonly callee: Callee;
  /** The lists of columns of WITH RESULT SETS; undefined in a set's place where it only names a type. */
  readonly resultSets: readonly (Span | undefined)[] | undefined;
}

const SILENT =
  /^(?:sp_(?:set_session_context|(?:get|release)applock|xml_(?:prepare|remove)document|(?:add|update|drop)extendedproperty|rename|recompile|refreshview|send_dbmail|start_job|add(?:srv)?rolemember|addmessage)|xp_logevent|pg_sleep)$/;
const BUILT = 'it runs SQL that is built at run time';
const MAX_TEXT = 1_000_000;

/** The text of strings and constant variables joined by `+`; undefined where it can vary. */
function constantText(body: Body, span: Span, seen = new Set<string>()): string | undefined {
  const { source } = body;
  let text = '';
  for (const part of source.split(source.bare(span), '+')) {
    const { from, to } = source.bare(part);
    if (to !== from + 1) return undefined;
    if (source.kind(from) === 'string') text += source.tokens[from]!.text;
    else {
      const variable = source.variable(from);
      const value = variable === undefined || seen.has(variable) ? undefined : body.onlyValueOf(variable);
      const known = value && seen.size < 50 ? constantText(body, value, seen.add(variable!)) : undefined;
      if (known === undefined) return undefined;
      text += known;
    }
    if (text.length > MAX_TEXT) return undefined;
  }
  return text;
}

function dynamic(body: Body, text: Span, declarations?: Span): Callee {
  const sql = constantText(body, text);
  const declared = declarations ? constantText(body, declarations) : '';
  if (sql === undefined || declared === undefined) return { kind: 'unknown', reason: BUILT, text };
  const source = new Source(`${declared}\n${sql}`);
  const start = source.tokens.filter((token) => token.start < declared.length).length;
  const parameters = source.split({ from: 0, to: start }).map((span) => readParameter(source, span));
  return { kind: 'body', body: new Body(source, { parameters, body: start }, undefined), object: undefined };
}

function calleeOf(body: Body, library: Library, span: Span): Callee {
  const { source } = body;
  if (source.key(span.from) === '(') {
    const isRemote = source.find(span, (key) => key === 'AT') < span.to;
    return isRemote
      ? { kind: 'unknown', reason: 'it runs SQL on another server' }
      : dynamic(body, source.inside(span.from));
  }
  const name = source.name(source.key(span.from + 1) === '=' ? span.from + 2 : span.from);
  const last = name?.parts.at(-1)!.toLowerCase() ?? '@';
  if (!name || last.startsWith('@'))
    return { kind: 'unknown', reason: 'it calls a procedure whose name is a variable', text: name };
  if (last === 'sp_executesql' && name.parts.length < 3) {
    const [text = name, declarations] = source
      .split({ from: name.to, to: span.to })
      .map(({ from, to }) => ({ from: source.key(from + 1) === '=' ? from + 2 : from, to }));
    return dynamic(body, text, declarations);
  }
  const object = library.find(name.parts, body.schema);
  const called = object && library.bodyOf(object);
  if (called) return { kind: 'body', body: called, object };
  if (!object && SILENT.test(last)) return { kind: 'system', name: last };
  return { kind: 'unknown', reason: `it calls ${name.parts.join('.')}, whose body cannot be read` };
}

/** Reads the EXEC at the start of a span. */
export function readExec(body: Body, library: Library, { from, to }: Span): Exec {
  const { source } = body;
  if (source.key(from + 1) === 'AS')
    return { callee: { kind: 'system', name: 'execute as' }, resultSets: undefined };
  const options = source.find({ from, to }, (key) => key === 'WITH');
  const callee = calleeOf(body, library, { from: from + 1, to: options });
  const sets = source.find({ from: options, to }, (key) => key === 'SETS') + 1;
  if (sets > to || source.key(sets) === 'UNDEFINED') return { callee, resultSets: undefined };
  const listed = source.key(sets) === '(' ? source.split(source.inside(sets)) : [];
  return {
    callee,
    resultSets: listed.map((set) => (source.key(set.from) === '(' ? source.inside(set.from) : undefined)),
  };
}
