import type { Procedure } from '../database/catalog.js';
import type { Argument } from '../database/call.js';
import type { Path } from '../map/diagnostics.js';
import type { Binding } from '../map/schema.js';
import { fixedValue, plainBinder } from './binders.js';
import type { Input } from './plan.js';
import { parameterNames, type Planner } from './planner.js';

/** The values with which "procql pull" runs the procedure. */
export function planSample(
  planner: Planner,
  path: Path,
  binding: Binding,
  procedure: Procedure,
  inputs: readonly Input[],
): Argument[] | undefined {
  if (!binding.sample) return undefined;
  const values: Argument[] = procedure.parameters.map(() => undefined);
  const generated = parameterNames(procedure);
  for (const input of inputs) {
    if (input.from === 'value') values[input.index] = input.value;
    if (input.from === 'argument') [values[input.index], generated[input.index]] = [input.absent, input.name];
  }
  const given = new Set<number>();
  for (const [key, value] of Object.entries(binding.sample)) {
    const at = [...path, 'sample', key];
    const index = planner.match(
      at,
      key,
      procedure.parameters.map(({ name }) => name),
      generated,
      `parameter of ${procedure.name}`,
    );
    if (index === undefined) continue;
    const { type } = procedure.parameters[index]!;
    given.add(index);
    values[index] = fixedValue(planner, at, plainBinder(planner, type), value);
  }
  for (const input of inputs) {
    const needed =
      input.from === 'argument'
        ? input.required
        : input.from === 'claim' && procedure.parameters[input.index]!.hasDefault === false;
    if (needed && !given.has(input.index)) {
      planner.error(
        [...path, 'sample'],
        `the sample lacks ${generated[input.index]}`,
        'give each required parameter a value',
      );
    }
  }
  return values;
}
