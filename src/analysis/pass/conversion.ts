import type { SchemaCatalog } from '../catalog.js';
import { isOperation, isParameter, type Term, TESTS, TEXT_FUNCTIONS } from '../terms.js';
import { constantOf, HOLES, RAW, type Text } from './text.js';
import type { Body } from '../tree.js';
import { derived, NO_VALUE, PLAIN, type Value, withFields } from './value.js';

// What becomes of a value that is cast, or assigned to a variable of a type.

type Family = 'integer' | 'boolean' | 'number' | 'date' | 'uuid' | 'text' | 'other';

const FAMILIES: ReadonlyArray<readonly [Family, RegExp]> = [
  ['integer', /^(?:(?:tiny|small|big)?int(?:eger|[248])?|(?:small|big)?serial)$/],
  ['boolean', /^(?:bit|bool(?:ean)?)$/],
  ['number', /^(?:dec(?:imal)?|numeric|(?:small)?money|float[48]?|real|double precision|oid)$/],
  [
    'date',
    /^(?:(?:small)?date(?:time(?:2|offset)?)?|time(?:stamp)?(?:tz| with(?:out)? time zone)?|interval)$/,
  ],
  ['uuid', /^(?:uniqueidentifier|uuid)$/],
  ['text', /^(?:n?(?:var)?char|n?text|sysname|character(?: varying)?|bpchar|name|citext)$/],
];

const families = new Map<string, Family>();

export function familyOf(type: string): Family {
  let family = families.get(type);
  if (!family) {
    const name = type
      .toLowerCase()
      .replace(/\s*\([^)]*\)|^(?:pg_catalog|sys)\.|"|\[(?!\])|(?<!\[)\]/g, '')
      .trim();
    family = FAMILIES.find(([, pattern]) => pattern.test(name))?.[0] ?? 'other';
    if (families.size < 1000) families.set(type, family);
  }
  return family;
}

/** How many characters a variable of a text type holds. */
function lengthOf(type: string, dialect: Body['dialect']): number {
  const written = /\(\s*(\w+)\s*\)/.exec(type)?.[1];
  if (written) return Number(written) || Infinity;
  return dialect === 'postgres' || /text|sysname/i.test(type) ? Infinity : 1;
}

export interface Conversion {
  readonly catalog: SchemaCatalog;
  /** The routine whose parameters the terms name. */
  readonly routine: Body;
  /** Where the type is written. */
  readonly body: Body;
}

/** True where a term keeps its value in a type. */
function fits(term: Term, type: string, context: Conversion): boolean {
  const family = familyOf(type);
  const length = lengthOf(type, context.body.dialect);
  if (isParameter(term)) {
    const own = context.routine.types.get(term.parameter) ?? '';
    if (family === 'text')
      return familyOf(own) === family && lengthOf(own, context.routine.dialect) <= length;
    return family === 'other'
      ? own === type
      : familyOf(own) === family || (family === 'integer' && familyOf(own) === 'boolean');
  }
  if (isOperation(term)) {
    const [operator, ...operands] = term;
    if (TESTS.has(operator)) return family === 'boolean' || family === 'integer';
    if (Object.hasOwn(TEXT_FUNCTIONS, operator))
      return family === 'text' && fits(operands[0]!, type, context);
    if (operator !== 'case' && operator !== 'coalesce') return family === 'integer' || operator === '?';
    return operands.slice(operator === 'case' ? 1 : 0).every((operand) => fits(operand, type, context));
  }
  if (typeof term === 'string') return family === 'text' && term.length <= length;
  return (
    term === null ||
    family === 'integer' ||
    (family === 'boolean' && (Number(term) === 0 || Number(term) === 1))
  );
}

/** The type's name as its parts, without `%ROWTYPE` or the brackets of an array. */
export function typeNameOf(type: string): string[] {
  const parts = type.replace(/\s*%\s*rowtype$|(?:\[\d*\])+$/i, '').match(/"(?:[^"]|"")*"|[^.]+/g) ?? [];
  return parts.map((part) =>
    part.startsWith('"') ? part.slice(1, -1).replaceAll('""', '"') : part.trim().toLowerCase(),
  );
}

/** A row under other names for its fields. Where their numbers differ, each may be any of them. */
export function renamedRow(row: Value, names: readonly string[]): Value {
  const values = [...(row.fields?.values() ?? [])];
  const isWhole = values.length === names.length && row.sources.size === 0;
  return withFields(
    names.map((name, at) => [name, isWhole ? values[at]! : unaligned(row, name)]),
    true,
  );
}

/** What may stand under a name, where positions are not known. */
export function unaligned(row: Value, name: string): Value {
  const all = derived([row]);
  return all.sources.has('?')
    ? { ...all, sources: new Set([...all.sources, `?.${name.toLowerCase()}`]) }
    : all;
}

function holeFor(family: Family, type: string, dialect: Body['dialect']): Text | undefined {
  if (family === 'integer' || family === 'number' || family === 'boolean')
    return family === 'boolean' && dialect === 'postgres' ? ['(7310019 > 0)'] : [HOLES.number];
  if (family === 'date' || family === 'uuid') return [HOLES[family]];
  return /^(?:pg_catalog\.)?reg[a-z]+$/.test(type) ? [HOLES.quoted] : undefined;
}

export function converted(value: Value, type: string | undefined, context: Conversion): Value {
  if (type === undefined || value === NO_VALUE) return value;
  const { catalog, body } = context;
  const family = familyOf(type);
  if (value.isRow && family === 'other') {
    const columns = catalog.find(typeNameOf(type), body.schemas)?.columns.map(({ name }) => name);
    return columns?.length ? renamedRow(value, columns) : value;
  }
  const own = value.isRow || (value.fields && /bytea|binary|xml/i.test(type)) ? derived([value]) : value;
  const term = own.term !== undefined && fits(own.term, type, context) ? own.term : undefined;
  const hole = holeFor(family, type, body.dialect);
  if (!hole) return { ...own, term, isScalar: undefined, text: isCut(own.text, type, body) ? RAW : own.text };
  const text = typeof term === 'number' ? [String(term)] : hole;
  return {
    ...PLAIN,
    copy: own.copy,
    mayBe: own.mayBe,
    sources: derived([own]).sources,
    term,
    text,
    isScalar: true,
  };
}

function isCut(text: Text, type: string, { dialect }: Body): boolean {
  // A cast without a length takes 30 characters, and a variable one.
  return familyOf(type) === 'text' && (constantOf(text)?.length ?? 0) > Math.max(30, lengthOf(type, dialect));
}
