import type { LearntColumn } from '../database/learnt.js';
import { fold } from '../plan/matching.js';
import type { Plan } from '../plan/plan.js';
import { camelCase, generatedNames, upperFirst } from '../values/names.js';
import { soundsLikeCode, soundsSecret } from '../values/secrets.js';
import { compositeOf, shapeOf } from '../values/sql-type.js';
import type { DraftType, Routine } from './model.js';

/** A count, a flag or a date is about a secret, and is none. An alias or an expression does not hide what a column is. */
export function isSecret({ name, type, from, derivedFrom = from ? [from] : [] }: LearntColumn): boolean {
  const { scalar } = shapeOf(type);
  const nameIn = (source: string): string => source.split('.').at(-1)!;
  if (/^(?:Int|BigInt|Decimal)$/.test(scalar)) return [name, nameIn(from ?? '')].some(soundsLikeCode);
  return /^(?:String|Bytes|UUID)$/.test(scalar) && [name, ...derivedFrom.map(nameIn)].some(soundsSecret);
}

/** Names the secret that a routine gives where no column can be hidden. */
export function exposedSecret({ procedure, sets }: Routine): string | undefined {
  const output = procedure.parameters.find(
    (parameter) => parameter.direction !== 'in' && isSecret(parameter),
  );
  // Only a column of a type can be hidden, and a type needs one other.
  const bare = sets.find(
    ({ scalar, columns, learnt }) =>
      (scalar ? learnt.columns! : columns).length > 0 && (scalar ? learnt.columns! : columns).every(isSecret),
  );
  const isNamedSo = sets.some(
    ({ scalar, learnt }) => scalar && isSecret({ ...learnt.columns![0]!, name: procedure.name }),
  );
  const documents = sets.filter(({ scalar, learnt }) => scalar && learnt.format);
  const held = documents
    .flatMap(({ facts }) => [...facts.origins.values()])
    .find(({ column }) => soundsSecret(column));
  const secret = output ?? (held && { name: held.column }) ?? bare?.learnt.columns![0];
  return secret || isNamedSo ? secret?.name || 'a value' : undefined;
}

/** The secrets among some columns, and among the objects that they hold, by the name of each one's type. */
function findSecrets(type: string, columns: readonly LearntColumn[], found: Map<string, Set<string>>): void {
  const generated = generatedNames(columns.map(({ name }) => name));
  columns.forEach((column, at) => {
    const composite = compositeOf(column.type);
    if (column.json) findSecrets(type + upperFirst(generated[at]!), column.json.columns, found);
    else if (composite) findSecrets(upperFirst(camelCase(composite.label)), composite.fields, found);
    else if (isSecret(column))
      found.set(
        type,
        (found.get(type) ?? new Set()).add(
          camelCase(column.name) === generated[at] ? column.name : generated[at]!,
        ),
      );
  });
}

export function secretsOf(
  types: readonly DraftType[],
  routines: readonly Routine[],
  plan: Plan | undefined,
): Map<string, Set<string>> {
  const found = new Map<string, Set<string>>();
  for (const { name, uses } of types) {
    // Any one procedure may be the one that gives a secret under this name.
    for (const { columns } of uses)
      findSecrets(
        name,
        columns.map((column) => ({
          ...column,
          name: uses[0]!.columns.find(({ key }) => fold(key) === fold(column.key))?.name ?? column.name,
        })),
        found,
      );
  }
  for (const { procedure } of routines)
    findSecrets(
      '',
      procedure.parameters.filter(({ direction }) => direction !== 'in'),
      found,
    );
  for (const { name } of plan?.types ?? []) found.delete(name);
  return found;
}
