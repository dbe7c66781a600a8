import type { ParameterUsage } from '../analysis/parameter-usage.js';
import type { Entry } from '../map/entries.js';
import { claimName } from '../values/names.js';
import type { Scalar } from '../values/sql-type.js';

const SCALARS: readonly (readonly [Scalar, RegExp])[] = [
  ['JSON', /^jsonb?$|\[\]$/],
  ['Boolean', /^(?:bit|bool(?:ean)?)$/],
  ['BigInt', /^(?:bigint|int8)$/],
  ['Int', /^(?:(?:tiny|small)?int(?:eger|[24])?)$/],
  ['Decimal', /^(?:dec(?:imal)?|numeric|(?:small)?money)$/],
  ['Float', /^(?:float[48]?|real)$/],
  ['UUID', /^(?:uniqueidentifier|uuid)$/],
  ['Date', /^date$/],
  ['LocalTime', /^time$/],
  ['DateTime', /^(?:datetimeoffset|timestamptz)$/],
  ['LocalDateTime', /^(?:(?:small)?datetime2?|timestamp)$/],
  ['Bytes', /^(?:var)?binary$/],
];

/** Both engines read any other type from its text. */
export function scalarOf(type: string): Scalar {
  const name = type.toLowerCase().replace(/\s*\(.*\)|^\[(?=\w)|(?<=\w)\]/g, '');
  return SCALARS.find(([, pattern]) => pattern.test(name))?.[0] ?? 'String';
}

/** What a client sends for a parameter whose JSON the body takes apart, and the entry of that type. */
export function jsonInput(
  { isList, fields }: NonNullable<ParameterUsage['json']>,
  wanted: string,
  taken: Set<string>,
): { as: string | [string]; type?: Entry } | undefined {
  const [first] = fields;
  if (first?.key === '' && fields.length === 1) return isList ? { as: [scalarOf(first.type)] } : undefined;
  if (!first || fields.some(({ key }) => !key)) return undefined;
  const name = claimName(wanted, taken);
  const columns = fields.map(({ key, type, isRequired }): Entry => {
    const scalar = scalarOf(type) + (isRequired ? '!' : '');
    const length = /char\]?\s*\(\s*(\d+)/i.exec(type)?.[1];
    return {
      key: key!,
      value: length
        ? { type: scalar, description: `The procedure takes at most ${length} characters.` }
        : scalar,
    };
  });
  return { as: isList ? [name] : name, type: { key: name, entries: [{ key: 'columns', entries: columns }] } };
}
