import type { Procedure } from '../database/catalog.js';
import type { Path } from '../map/diagnostics.js';
import type { Binding } from '../map/schema.js';
import { plainNumber } from '../values/numbers.js';
import { isMiss, matchName } from './matching.js';
import type { Output, Result, Source, Status } from './plan.js';
import type { Planner } from './planner.js';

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
