import { chunkedDocument, type Procedure } from '../database/catalog.js';
import type { Path } from '../map/diagnostics.js';
import type { Binding } from '../map/schema.js';
import { plainNumber } from '../values/numbers.js';
import { isMiss, matchName } from './matching.js';
import type { Output, Result, Source, Status } from './plan.js';
import type { Planner } from './planner.js';
import { isScalarName, readType, type RowTypes } from './row-types.js';

const RECORDSET = { index: 0, name: 'recordset' } as const;

function defaultResults(
  planner: Planner,
  path: Path,
  typeName: string,
  { resultSets }: Procedure,
  types: RowTypes,
): Result[] {
  const known = resultSets?.[0];
  const document = known && chunkedDocument(known);
  if (document)
    return [
      { ...RECORDSET, many: false, nullable: true, form: 'values', shape: { scalar: document, list: false } },
    ];
  const list = { ...RECORDSET, many: true, nullable: false };
  const rowType = `${typeName}Row`;
  if (known?.length || types.declared(rowType))
    return [{ ...list, form: 'rows', type: types.use(rowType, path, known) }];
  if (resultSets?.length === 0) return [];
  planner.untyped.push({
    path,
    message: 'the shape of its rows is unknown, so recordset is untyped JSON',
    hint: 'give it a sample and run "procql pull", or name a type under results; "results: {}" says that it has no rows',
  });
  return [{ ...list, form: 'untyped' }];
}

export function planResults(
  planner: Planner,
  path: Path,
  typeName: string,
  binding: Binding,
  procedure: Procedure,
  types: RowTypes,
): Result[] {
  if (!binding.results) return defaultResults(planner, path, typeName, procedure, types);
  return Object.entries(binding.results).map(([name, written], index): Result => {
    const { name: type, list: many, required } = readType(written);
    const base = { index, name, many };
    if (many && type === 'JSON') return { ...base, nullable: false, form: 'untyped' };
    if (isScalarName(type))
      return { ...base, nullable: !required, form: 'values', shape: { scalar: type, list: false } };
    const known = procedure.resultSets?.[index];
    return {
      ...base,
      nullable: !many && !required,
      form: 'rows',
      type: types.use(type, [...path, 'results', name], known?.length ? known : undefined),
    };
  });
}

export interface Sources {
  readonly procedure: Procedure;
  readonly outputs: readonly Output[];
  readonly results: readonly Result[];
}

export function planSource(
  planner: Planner,
  path: Path,
  written: string,
  { procedure, outputs, results }: Sources,
): Source | undefined {
  const scalars = results.filter(({ form, many }) => form === 'values' && !many);
  const options: [string, string, Source][] = [
    ['returnValue', 'returnValue', { from: 'returnValue' }],
    ...scalars.map(({ name, index }): [string, string, Source] => [name, name, { from: 'result', index }]),
    ...outputs.map(({ name, index }, at): [string, string, Source] => [
      procedure.parameters[index]!.name,
      name,
      { from: 'output', index: at },
    ]),
  ];
  const found = matchName(
    written,
    options.map(([name]) => name),
    options.map(([, name]) => name),
    'return value, OUTPUT parameter or scalar result',
  );
  return isMiss(found) ? planner.error(path, found.message, found.hint) : options[found]![2];
}

/** One spelling for a status code, whichever type carries it. */
export function statusKey(value: string | number | boolean): string {
  const text = String(value).trimEnd();
  if (text === 'true' || text === 'false') return text === 'true' ? '1' : '0';
  return /^-?\d+(?:\.\d+)?$/.test(text) ? plainNumber(text) : text;
}

export function planStatus(
  planner: Planner,
  base: Path,
  binding: Binding,
  sources: Sources,
): Status | undefined {
  if (!binding.status) return undefined;
  const path = [...base, 'status'];
  const { from, codes, otherwise = 'UNKNOWN', failures = [] } = binding.status;
  const values = [...new Set([...Object.values(codes), otherwise])];
  failures.forEach((failure, index) => {
    if (!values.includes(failure))
      planner.unknown([...path, 'failures', index], 'one of the statuses', failure, values);
  });
  for (const value of values.filter((one) => /^(?:true|false|null)$/.test(one))) {
    planner.error(
      [...path, 'codes'],
      `GraphQL allows no enum value named ${value}`,
      `write ${value.toUpperCase()}_STATUS or the like`,
    );
  }
  const source = planSource(planner, [...path, 'from'], from, sources);
  const keyed = Object.fromEntries(Object.entries(codes).map(([code, name]) => [statusKey(code), name]));
  return source && { source, codes: keyed, otherwise, values, failures };
}
