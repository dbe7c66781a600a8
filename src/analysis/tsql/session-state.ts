import type { Body } from './body.js';
import { anywhere } from './effects.js';
import type { Library } from './library.js';
import { Source, type Span } from './source.js';
import type { Simple, Statement } from './statements.js';

// SET options and local temp tables end with their procedure. These outlive it.

/** What takes hold of something in the session, and what lets go of it, in a statement's normal form. */
const KINDS: ReadonlyArray<readonly [takes: RegExp, frees?: RegExp]> = [
  [/\bdeclare (?!@)\S+ (?:insensitive |scroll )*cursor (?!local\b)/, /^deallocate /],
  [/\bsp_getapplock\b/, /\bsp_releaseapplock\b/],
  [/\bsp_xml_preparedocument\b/, /\bsp_xml_removedocument\b/],
  [/\bsp_oacreate\b/, /\bsp_oadestroy\b/],
  [/\bopen (?:symmetric|master) key\b/, /^close (?:symmetric|master|all)\b/],
  [/\b(?:table|into) ##/, /^drop table (?:if exists )?##/],
  [/\bsp_set_session_context\b|\bset context_info\b|\bsp_setapprole\b/],
];

export interface SessionUse {
  /** Something may stay in the session if a call is cut short. */
  readonly holds: boolean;
  /** Something may stay even after a call that ends well. */
  readonly leaves: boolean;
}

/** A string may be SQL that is run later. */
function kindsIn(source: Source, span: Span): (typeof KINDS)[number][] {
  const strings = source.tokens
    .slice(span.from, span.to)
    .filter(({ kind, text }) => kind === 'string' && text.length > 8);
  const texts = [
    source.normal(span),
    ...strings
      .map(({ text }) => new Source(text))
      .map((inner) => inner.normal({ from: 0, to: inner.tokens.length })),
  ];
  // An app lock belongs to the transaction, unless its owner is given.
  const mayOwn = source.some(
    span,
    (_, at) => source.kind(at) === 'variable' || /session/i.test(source.tokens[at]!.text),
  );
  const isForTransaction = !mayOwn || strings.some(({ text }) => /^transaction$/i.test(text));
  return KINDS.filter(
    ([takes], at) => texts.some((text) => takes.test(text)) && !(at === 1 && isForTransaction),
  );
}

function listsIn(statement: Statement): (readonly Statement[])[] {
  if (statement.kind === 'simple') return [];
  if (statement.kind === 'try') return [statement.body, statement.handler];
  return statement.kind === 'if' ? statement.branches.map(({ body }) => body) : [statement.body];
}

/** True where each thing that a block takes is let go later in the same block, with no way out in between. */
function freesAll(source: Source, statements: readonly Statement[]): boolean {
  const open: (readonly [frees: RegExp | undefined, since: Simple])[] = [];
  for (const statement of statements) {
    if (!listsIn(statement).every((list) => freesAll(source, list))) return false;
    if (statement.kind !== 'simple') continue;
    const text = open.length > 0 ? source.normal(statement) : '';
    const at = open.findLastIndex(([frees]) => frees?.test(text));
    const between = at < 0 ? undefined : { from: open.splice(at, 1)[0]![1].to, to: statement.from };
    if (between && source.some(between, (key) => key === 'RETURN' || key === 'GOTO')) return false;
    for (const [, frees] of kindsIn(source, statement)) open.push([frees, statement]);
  }
  return open.length === 0;
}

export function sessionUseOf(start: Body, library: Library): SessionUse {
  const holds = anywhere(start, library, ({ source }, statement) => kindsIn(source, statement).length > 0);
  const seen = new Set<Body>();
  const leaks = (body: Body): boolean => {
    if (seen.has(body)) return false;
    seen.add(body);
    // A CATCH block ends a call well that skipped its clean-up.
    return body.source.tokens.some(({ key }) => key === 'CATCH') || !freesAll(body.source, body.statements);
  };
  return { holds, leaves: holds && anywhere(start, library, leaks) };
}
