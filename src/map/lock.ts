import { z } from 'zod';
import { END } from '../analysis/flow.js';
import type { Term } from '../analysis/terms.js';
import { type Engine, identityOf, type Procedure } from '../database/catalog.js';
import type { LearntColumn } from '../database/learnt.js';
import { type Kind, SCALAR_OF_KIND, type ScalarType } from '../values/sql-type.js';
import { MapError } from './diagnostics.js';
import { readTextFile } from './text-file.js';

export interface Lock {
  /** The version of the file that was read. A file is always written in the newest. */
  readonly version?: number;
  readonly engine: Engine;
  readonly procedures: readonly Procedure[];
}

const VERSION = 3;

// A type's name goes into SQL, so it must be made of names and nothing else.
const typeName = z.string().regex(/^(?:[\p{L}\w$ .]|\[(?:[^\]]|\]\])*\]|"[^"]*")+$/u);
const scalar: z.ZodType<ScalarType> = z
  .object({
    kind: z.enum(Object.keys(SCALAR_OF_KIND) as Kind[]),
    name: typeName,
    length: z.int().optional(),
    precision: z.int().optional(),
    scale: z.int().optional(),
    encoding: z.string().optional(),
    ignores: z.array(z.enum(['case', 'accent', 'width', 'padding'])).optional(),
    labels: z.array(z.string()).optional(),
    names: z.array(z.string().regex(/^_?[A-Z\d][A-Z\d_]*$/)).optional(),
    label: z.string().optional(),
    row: z.lazy(() => z.array(tableColumn)).optional(),
    rows: z.boolean().optional(),
    utc: z.boolean().optional(),
    extended: z.boolean().optional(),
  })
  .refine(
    ({ labels, names }) =>
      !names || (names.length === labels?.length && new Set(names).size === names.length),
    'expected one name for each label',
  );
const list = z.object({ kind: z.literal('list'), name: typeName, element: scalar });
const tableColumn = z.object({
  name: z.string(),
  type: z.union([scalar, list]),
  nullable: z.boolean(),
  filled: z.enum(['default', 'identity', 'falling identity', 'computed']).optional(),
});
const type = z.union([
  scalar,
  list,
  z.object({ kind: z.literal('table'), name: typeName, label: z.string(), columns: z.array(tableColumn) }),
]);

const column = z.object({ name: z.string(), nullable: z.boolean().optional(), type });
const keys = z.record(z.string(), z.array(z.string())).optional();
const lineage = { derivedFrom: z.array(z.string()).optional(), keys };
const learntColumn: z.ZodType<LearntColumn> = column.extend({
  from: z.string().optional(),
  ...lineage,
  partial: z.boolean().optional(),
  json: z
    .lazy(() => z.object({ list: z.boolean(), root: z.string().optional(), columns: z.array(learntColumn) }))
    .optional(),
});
const learntSet = z.object({
  unknown: z.string().optional(),
  format: z.enum(['json', 'xml']).optional(),
  failure: z.object({ number: z.int().optional(), message: z.int().optional() }).optional(),
  sure: z.boolean().optional(),
  last: z.boolean().optional(),
  precedesWrite: z.boolean().optional(),
  repeats: z.boolean().optional(),
  replacedInCatch: z.boolean().optional(),
  isAlternative: z.boolean().optional(),
  isAmbiguous: z.boolean().optional(),
  neverFor: z.object({ parameter: z.string(), values: z.array(z.union([z.string(), z.int()])) }).optional(),
  steps: z.array(z.int()).optional(),
  keys,
  columns: z.array(learntColumn).optional(),
  branches: z.array(z.string()).optional(),
});

const constant = z.union([z.string(), z.int(), z.boolean(), z.null()]);
const term: z.ZodType<Term> = z.union([
  constant,
  z.object({ parameter: z.string(), otherwise: constant.optional() }),
  z.lazy(() => z.tuple([z.string()], term)),
]);
const flow = z
  .array(
    z.object({
      when: term.optional(),
      unless: term.optional(),
      sends: z.int().optional(),
      any: z.boolean().optional(),
      isUnlikely: z.boolean().optional(),
      constants: z.array(z.tuple([z.int(), z.string().nullable()])).optional(),
      types: z.string().optional(),
      next: z.array(z.int().min(END)),
    }),
  )
  .min(1)
  .refine(
    (steps) => steps.every(({ next }) => next.every((at) => at < steps.length)),
    'expected the numbers of its own steps',
  );

const lockSchema = z.object({
  version: z.literal([1, 2, VERSION]),
  engine: z.enum(['sqlserver', 'postgres']),
  procedures: z.array(
    z.object({
      schema: z.string(),
      name: z.string(),
      signature: z.string().optional(),
      inDefaultSchema: z.boolean().optional(),
      isFunction: z.boolean().optional(),
      description: z.string().optional(),
      returns: z.enum(['rows', 'value', 'cursors', 'outputs']).optional(),
      givesOneRow: z.boolean().optional(),
      allCursors: z.boolean().optional(),
      cursorColumns: z.array(z.string()).optional(),
      onlyCursors: z.boolean().optional(),
      leavesState: z.boolean().optional(),
      holdsState: z.boolean().optional(),
      varies: z.boolean().optional(),
      writesAfterError: z.int().optional(),
      raisesCaughtMessage: z.boolean().optional(),
      bodies: z.string().optional(),
      parameters: z.array(
        z.object({
          name: z.string(),
          direction: z.enum(['in', 'inout', 'out']),
          hasDefault: z.boolean().optional(),
          initial: z.union([z.string(), z.literal(true)]).optional(),
          role: z.enum(['cursor', 'returnValue']).optional(),
          variadic: z.boolean().optional(),
          takesInput: z.boolean().optional(),
          type,
          ...lineage,
        }),
      ),
      sampledFrom: z.string().optional(),
      resultSets: z.array(z.array(column)).optional(),
      learntFrom: z.string().optional(),
      learnt: z.array(learntSet).optional(),
      valueLineage: z.object(lineage).optional(),
      flow: flow.optional(),
    }),
  ),
});

/** Later versions only add keys. One of version 2's follows from version 1's own. */
function migrate({ version, engine, procedures }: z.output<typeof lockSchema>): Lock {
  if (version > 1 || engine !== 'postgres') return { version, engine, procedures };
  return {
    version,
    engine,
    procedures: procedures.map((procedure) => ({
      ...procedure,
      parameters: procedure.parameters.map((one) =>
        one.direction === 'inout' ? { ...one, takesInput: true } : one,
      ),
    })),
  };
}

export function lockPathOf(mapPath: string): string {
  return `${mapPath.replace(/\.(?:ya?ml|json)$/i, '')}.lock.json`;
}

/** Undefined where the map has no lock file. */
export function readLock(mapPath: string | undefined): Lock | undefined {
  const file = mapPath && lockPathOf(mapPath);
  const text = file && readTextFile(file)?.text;
  if (!file || text === undefined) return undefined;
  const refuse = (message: string, hint = 'write it again with "procql pull"'): MapError =>
    new MapError([{ file, message, hint }]);
  let json: { version?: unknown } | null;
  try {
    json = JSON.parse(text) as typeof json;
  } catch (error) {
    throw refuse(
      /^<{7}/m.test(text) ? 'it holds a merge conflict' : `invalid JSON: ${(error as Error).message}`,
    );
  }
  if (typeof json?.version === 'number' && json.version > VERSION) {
    throw refuse(
      `expected version ${VERSION}, found ${json.version}`,
      'a newer procql wrote it; upgrade this one',
    );
  }
  const parsed = lockSchema.safeParse(json);
  if (parsed.success) return migrate(parsed.data);
  throw refuse(`${parsed.error.issues[0]?.path.join('.')}: ${parsed.error.issues[0]?.message}`);
}

/** A parameter, a column or a step takes one line, so that a change to it is one line of a diff. */
function format(value: unknown, indent: string): string {
  if (typeof value !== 'object' || value === null || Object.keys(value).length === 0)
    return JSON.stringify(value);
  const own = (value as { type?: { kind: string } }).type;
  const isFlat = 'next' in value || (Array.isArray(value) && value.every((item) => typeof item === 'number'));
  if (isFlat || (own && own.kind !== 'table')) return JSON.stringify(value);
  const inner = `${indent}  `;
  if (Array.isArray(value))
    return `[\n${value.map((item) => inner + format(item, inner)).join(',\n')}\n${indent}]`;
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return `{\n${entries.map(([key, item]) => `${inner}"${key}": ${format(item, inner)}`).join(',\n')}\n${indent}}`;
}

/** The same catalog always gives the same text: the schema fixes the order of keys. */
export function formatLock({ engine, procedures }: Lock): string {
  const sorted = procedures.toSorted((a, b) => (identityOf(a) < identityOf(b) ? -1 : 1));
  return `${format(lockSchema.parse({ version: VERSION, engine, procedures: sorted }), '')}\n`;
}
