import { nullTested } from '../../analysis/tsql/arguments.js';
import { Body } from '../../analysis/tsql/body.js';
import { descriptionIn } from '../../analysis/tsql/comments.js';
import { readParameter } from '../../analysis/tsql/header.js';
import { Library } from '../../analysis/tsql/library.js';
import { Tracer } from '../../analysis/tsql/lineage.js';
import { pagingOf } from '../../analysis/tsql/paging.js';
import { readQuery } from '../../analysis/tsql/query.js';
import { commonFacts, NO_FACTS, type SetFacts, tracedFacts } from '../../analysis/tsql/set-facts.js';
import { Source } from '../../analysis/tsql/source.js';
import type { Procedure } from '../catalog.js';
import { type Insight, NO_INSIGHT } from '../insight.js';
import type { LiveEntry } from './catalog.js';
import type { Asked } from './cursors.js';
import { argumentRun } from './injection.js';
import { isWord, type Token, tokenize } from './lexer.js';

// A plain SELECT is nearly the same in both dialects, so it is respelt for the T-SQL reader. What that
// cannot read gives no facts.

const CALLS_OF_ONE_VALUE = [
  'count',
  'sum',
  'avg',
  'min',
  'max',
  'coalesce',
  'lower',
  'upper',
  'in',
  'any',
  'exists',
  'and',
  'or',
  'not',
  'where',
  'on',
  'offset',
  'limit',
];

/** The text with `@` before each parameter. In SQL, a column of a parameter's name wins. */
function respell({ name: routine, parameters }: Procedure, text: string, library: Library): string {
  const tokens = tokenize(text);
  const columns = new Set(
    tokens
      .flatMap((token) => library.named(token.text))
      .flatMap((table) => table.columns.map(({ name }) => name)),
  );
  const names = new Set(parameters.map(({ name }) => name));
  const spell = ({ kind, text: own, start, end }: Token, at: number): string => {
    const isQualified = tokens[at - 1]?.text === '.';
    if (kind === 'parameter') return ` @${parameters[Number(own.slice(1)) - 1]?.name || own} `;
    if (kind === 'string') return " '' ";
    if (own === '[' || own === ']') return own === '[' ? '(' : ')';
    if (
      (own === routine && tokens[at + 1]?.text === '.') ||
      (own === '.' && tokens[at - 1]?.text === routine)
    )
      return '';
    const isParameter =
      names.has(own) &&
      (isQualified ? tokens[at - 2]?.text === routine : !columns.has(own) && !isWord(tokens[at - 1], 'as'));
    return isParameter && kind !== 'symbol' ? ` @${own} ` : text.slice(start, end);
  };
  return tokens
    .map((token, at) => (tokens[at - 1]?.end === token.start ? '' : ' ') + spell(token, at))
    .join('');
}

function bodyOf(procedure: Procedure, text: string, library: Library, schema: string): Body {
  const declared = procedure.parameters
    .flatMap(({ name, type }) => (/^\w+$/.test(name) ? [`@${name} ${type.kind}`] : []))
    .join(', ');
  const start = new Source(declared).tokens.length;
  const source = new Source(`${declared}\n${respell(procedure, text, library)}`);
  const parameters = source.split({ from: 0, to: start }).map((span) => readParameter(source, span));
  return new Body(source, { parameters, body: start }, schema);
}

/** LIMIT and OFFSET in T-SQL's words. */
function withTsqlLimit(query: string): string {
  const [, rest, limit, offset] = /^([^]*)\slimit\s+([^;]*?)(?:\soffset\s+([^;]*))?$/i.exec(query) ?? [];
  if (rest === undefined) return query;
  const [, plain = rest, skipped = offset] = /^([^]*)\soffset\s+([^;]*)$/i.exec(rest) ?? [];
  if (skipped !== undefined) return `${plain} OFFSET ${skipped} ROWS FETCH NEXT ${limit} ROWS ONLY`;
  return rest.replace(/^\s*select\b/i, (select) => `${select} TOP (${limit})`);
}

function readAsked(
  { procedure, searchPath, body: whole = '', language }: LiveEntry,
  asked: Asked,
  library: Library,
): [SetFacts, Insight['paging']] {
  if (!('query' in asked)) return [NO_FACTS, undefined];
  const body = bodyOf(
    procedure,
    withTsqlLimit(asked.query),
    library,
    searchPath?.split(',')[0]!.replaceAll('"', '') ?? 'public',
  );
  const query = readQuery(body.source, { from: body.header.body, to: body.source.tokens.length });
  const tracer = new Tracer(library);
  const traced = tracer.trace({ body, caller: undefined }, query);
  const all = tokenize(whole);
  const isAssigned = (name: string): boolean =>
    language !== 'sql' &&
    all.some(
      ({ text }, at) =>
        text === name &&
        (all[at + 1]?.text === ':=' || /^(?:into|;|begin|then|else|loop)$/.test(all[at - 1]?.text ?? '')),
    );
  const facts = tracedFacts(tracer, traced, (name) => !isAssigned(name));
  // A function in the select list can give several rows.
  const tokens = tokenize(asked.query);
  const mayFanOut = tokens.some(
    (token, at) =>
      token.kind !== 'symbol' && tokens[at + 1]?.text === '(' && !isWord(token, ...CALLS_OF_ONE_VALUE),
  );
  const paging = query && pagingOf(body, query);
  return [
    { ...facts, isSingle: facts.isSingle && !mayFanOut },
    paging && !isAssigned(paging.start) && !isAssigned(paging.size) ? paging : undefined,
  ];
}

/** `groups` are the queries behind each learnt set. */
export function insightOf(
  entry: LiveEntry,
  groups: readonly (readonly Asked[])[],
  library: Library,
): Insight {
  const { procedure, body = '', returnsSet } = entry;
  const read = groups.map((group) => group.map((asked) => readAsked(entry, asked, library)));
  const sets = read.map((group) => commonFacts(group.map(([facts]) => facts)));
  const tokens = tokenize(body);
  const written = tokens.findIndex(
    (token, at) =>
      isWord(token, 'update') ||
      (isWord(token, 'into', 'from') && isWord(tokens[at - 1], 'insert', 'delete')),
  );
  const start = tokens[isWord(tokens[0], 'begin') ? 1 : 0]?.start;
  return {
    ...NO_INSIGHT,
    description: descriptionIn(
      body.slice(0, tokens[0]?.start),
      body.slice(0, start).replace(/\bbegin\b/i, ''),
      procedure.name,
    ),
    nullTested: nullTested(bodyOf(procedure, body, new Library([]), procedure.schema)),
    runs: argumentRun(procedure, body),
    paging: read[0]?.length === 1 ? read[0][0]![1] : undefined,
    sets:
      procedure.returns === 'rows' && !returnsSet && !procedure.cursorColumns
        ? [
            { ...(sets[0] ?? NO_FACTS), isSingle: true, isCut: !sets[0]?.isSingle || sets[0].isCut },
            ...sets.slice(1),
          ]
        : sets,
    subject:
      written < 0
        ? undefined
        : library.named(tokens[written + (tokens[written + 2]?.text === '.' ? 3 : 1)]?.text ?? '')[0],
    tables: library.objects,
  };
}
