import { operation, TEXT_FUNCTIONS } from '../terms.js';
import {
  concatenated,
  constantOf,
  eitherText,
  HOLES,
  mapConstants,
  nullAsEmpty,
  RAW,
  type Text,
  withoutNull,
} from './text.js';
import { keywords } from '../tree.js';
import {
  derived,
  ERROR_MESSAGE,
  ERROR_NUMBER,
  join,
  joinAll,
  NULL,
  NUMBER,
  PLAIN,
  ROW_COUNT,
  sourced,
  sourcesOf,
  unnamedIn,
  type Value,
  withFields,
} from './value.js';

// What the servers' own functions make of their arguments. Any other function derives its value from them all.

type Rule = (args: readonly Value[]) => Value;

export const AGGREGATES = keywords(
  'count count_big sum avg min max string_agg stdev stdevp var varp checksum_agg',
);
const COUNTS = keywords(
  'count count_big row_number rank dense_rank ntile @@spid @@trancount @@error @@fetch_status',
);
const NUMBERS =
  keywords(`len datalength charindex patindex object_id db_id year month day datepart datediff abs floor ceiling ceil
  round sign sum avg scope_identity @@identity length char_length strpos cardinality array_length`);
const DATES = keywords(
  'getdate getutcdate sysdatetime sysutcdatetime dateadd current_timestamp current_date now',
);
/** A list is followed as its items are. */
const KEEP_ITEMS = keywords(`array array_agg array_cat array_append array_prepend unnest json_array_elements
  jsonb_array_elements jsonb_strip_nulls json_strip_nulls jsonb_pretty greatest least`);
const MAKE_JSON =
  keywords(`to_json to_jsonb row_to_json array_to_json json_agg jsonb_agg json_build_array jsonb_build_array
  json_array json_arrayagg`);

export function textOf(text: string): Value {
  return { ...PLAIN, text: text ? [text] : [] };
}

/** Texts one after the other. A document in them is no longer one. */
export function joinedText(args: readonly Value[], spell = (text: Text): Text => text): Value {
  return { ...derived(args), text: concatenated(args.map(({ text }) => spell(text))) };
}

/** Nothing of the value's own text is left to change a statement. */
function quoted(value: Value, text: Text): Value {
  return { ...PLAIN, sources: sourcesOf(value), text };
}

function quotedName(value: Value, [open, close]: '[]' | '""'): Value {
  const name = constantOf(value.text);
  const hole = open === '[' ? HOLES.bracketed : HOLES.quoted;
  return quoted(value, [
    name === undefined ? hole : `${open}${name.replaceAll(close!, close! + close)}${close}`,
  ]);
}

function quotedString(value: Value): Value {
  const text = constantOf(value.text);
  if (text !== undefined) return quoted(value, [`'${text.replaceAll("'", "''")}'`]);
  return quoted(value, value.isScalar ? ["'", ...value.text, "'"] : [HOLES.string]);
}

function asJson(value: Value): Value {
  const fields = value.fields && [...value.fields].map(([key, field]) => [key, asJson(field)] as const);
  return fields
    ? withFields(fields, false, derived([{ ...value, fields: undefined }, unnamedIn(value)]))
    : derived([value]);
}

function buildObject(args: readonly Value[]): Value {
  const keys = args.flatMap(({ text }, at) => (at % 2 === 0 ? [constantOf(text)] : []));
  // `json_object` may take an array of keys.
  if (keys.some((key) => key?.startsWith('{') ?? true)) return derived(args);
  return withFields(
    keys.map((key, at) => [key!, asJson(args[2 * at + 1] ?? NULL)]),
    false,
    derived(args.filter((_, at) => at % 2 === 0)),
  );
}

function coalesce(args: readonly Value[]): Value {
  const texts = args
    .flatMap(({ text }, at) => [at === args.length - 1 ? text : withoutNull(text)])
    .filter((text) => text !== undefined);
  const terms = args.map(({ term }) => term);
  return {
    ...joinAll(args),
    copy: undefined,
    text: texts.reduce(eitherText),
    term: terms.includes(undefined) ? undefined : operation('coalesce', terms),
  };
}

function replace([subject = PLAIN, search = PLAIN, substitute = PLAIN]: readonly Value[]): Value {
  const wanted = constantOf(search.text);
  const all = { ...derived([subject, search, substitute]), spliced: derived([subject, substitute]).spliced };
  if (!wanted) return all;
  const text = mapConstants(subject.text, (constant) => {
    const parts = constant.split(wanted);
    // Whether another letter case matches is up to the collation.
    if (constant.toLowerCase().split(wanted.toLowerCase()).length !== parts.length) return RAW;
    return parts.flatMap((part, at) => (at === 0 ? [part] : [...substitute.text, part]));
  });
  return { ...all, text };
}

/** PostgreSQL's `format`. T-SQL's has the value first, and so no constant there. */
function format([template = PLAIN, ...args]: readonly Value[]): Value {
  const pattern = template.isScalar ? undefined : constantOf(template.text);
  if (pattern === undefined) return derived([template, ...args]);
  let next = 0;
  const pieces = pattern.split(/(%(?:\d+\$)?-?\d*[^\d])/).map((piece, at) => {
    if (at % 2 === 0 || piece === '%%') return textOf(at % 2 === 0 ? piece : '%');
    next = Number(/(\d+)\$/.exec(piece)?.[1] ?? next + 1);
    const value = args[next - 1] ?? derived(args);
    if (piece.endsWith('I')) return quotedName(value, '""');
    return piece.endsWith('L') ? quotedString(value) : piece.endsWith('s') ? value : derived(args);
  });
  return { ...joinedText(pieces, nullAsEmpty), sources: derived([template, ...args]).sources };
}

const first: Rule = ([value = PLAIN]) => ({ ...value, copy: undefined, term: undefined });
const asText: Rule = (args) => ({ ...first(args), isScalar: undefined });
const trimmed: Rule = (args) => (args.length === 1 ? asText(args) : derived(args));
const character: Rule = ([code = PLAIN]) =>
  typeof code.term === 'number' && code.term > 0 ? textOf(String.fromCharCode(code.term)) : derived([code]);

const RULES = new Map<string, Rule>(
  Object.entries({
    coalesce,
    // It has the type of its first argument, where COALESCE has that of the strongest.
    isnull: (args) => ({ ...coalesce(args), isScalar: args[0]!.isScalar }),
    nullif: ([value = PLAIN, other = PLAIN]) => ({
      ...join(value, NULL),
      term:
        value.term === undefined || other.term === undefined
          ? undefined
          : operation('case', [operation('=', [value.term, other.term]), null, value.term]),
    }),
    'min max': first,
    json_query: trimmed,
    // A statement that is cut short is still that statement, with something else at its end.
    'left substring substr stuff': (args) => ({
      ...derived(args),
      mayBe: args[0]!.mayBe,
      text: concatenated([args[0]!.text, RAW]),
    }),
    concat_ws: ([separator = PLAIN, ...parts]) =>
      joinedText(
        parts.flatMap((part, at) => (at > 0 ? [separator, part] : [part])),
        nullAsEmpty,
      ),
    str: asText,
    concat: (args) => joinedText(args, nullAsEmpty),
    replace,
    format,
    'char nchar chr': character,
    space: () => textOf(' '),
    quotename([value = PLAIN, quote]) {
      const mark = quote ? constantOf(quote.text) : '[';
      if (mark === "'") return quotedString(value);
      return mark === '"'
        ? quotedName(value, '""')
        : mark === '[' || mark === ']'
          ? quotedName(value, '[]')
          : derived([value]);
    },
    quote_ident: ([value = PLAIN]) => quotedName(value, '""'),
    'quote_literal quote_nullable': ([value = PLAIN]) => quotedString(value),
    'json_build_object jsonb_build_object json_object': buildObject,
    row: (args) =>
      withFields(
        args.map((value, at) => [`f${at + 1}`, value]),
        true,
      ),
    error_message: () => sourced(ERROR_MESSAGE),
    error_number: () => ({ ...NUMBER, sources: new Set([ERROR_NUMBER]) }),
  } satisfies Record<string, Rule>).flatMap(([names, rule]) =>
    names.split(' ').map((name) => [name, rule] as const),
  ),
);

export function builtIn(name: string, args: readonly Value[]): Value {
  if (name === '@@rowcount') return { ...NUMBER, mayBe: new Set([ROW_COUNT]) };
  if (COUNTS.has(name)) return NUMBER;
  if (NUMBERS.has(name)) return { ...NUMBER, sources: derived(args).sources };
  if (DATES.has(name)) return { ...NUMBER, sources: derived(args).sources, text: [HOLES.date] };
  if (args.length === 0 && !name.startsWith('error_')) return PLAIN;
  if (name === 'unnest' && args.length > 1) return derived(args);
  if (KEEP_ITEMS.has(name))
    return {
      ...joinAll(args),
      copy: undefined,
      term: undefined,
      text: name === 'unnest' ? args[0]!.text : RAW,
    };
  if (Object.hasOwn(TEXT_FUNCTIONS, name) && args.length === 1) {
    const own = name.endsWith('trim') ? asText(args) : derived(args);
    return { ...own, mayBe: args[0]!.mayBe, term: operation(name, [args[0]!.term]) };
  }
  if (MAKE_JSON.has(name)) return joinAll(args.map(asJson));
  return RULES.get(name)?.(args) ?? derived(args);
}
