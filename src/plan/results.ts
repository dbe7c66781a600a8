import {
  chunkedDocument,
  fixedCursorNames,
  hasFixedSets,
  hasOwnRows,
  type Procedure,
} from '../database/catalog.js';
import type { LearntSet } from '../database/learnt.js';
import type { Path } from '../map/diagnostics.js';
import type { Binding } from '../map/schema.js';
import { type Scalar, shapeOf } from '../values/sql-type.js';
import { ambiguityOf } from './ambiguity.js';
import { fold } from './matching.js';
import { knownSets, pairResults, rowColumnsOf, type Wanted } from './pairing.js';
import type { Input, KnownSet, Result } from './plan.js';
import type { Planner } from './planner.js';
import type { Use } from './type-use.js';
import type { RowTypes } from './row-types.js';
import { isScalarName, readType } from './shapes.js';

export interface PlannedResults {
  readonly results: readonly Result[];
  readonly sets: readonly KnownSet[] | undefined;
  readonly refusesStrays: boolean;
}

type Pairs = readonly (number | undefined)[];

const LIST = { many: true, nullable: false } as const;

function scalarResult(index: number, name: string, scalar: Scalar): Result {
  return { index, name, many: false, nullable: true, form: 'values', shape: { scalar, list: false } };
}

function documentScalar({ format, columns = [] }: LearntSet): Scalar | undefined {
  return format ? (format === 'json' ? 'JSON' : 'String') : chunkedDocument(columns);
}

/** What is known of a procedure's sets, with or without a study of its body. */
export function setsOf(procedure: Procedure): readonly LearntSet[] {
  const { learnt, resultSets, allCursors } = procedure;
  const unknown = 'it is not in a lock file that "procql pull" has written';
  if (!learnt && allCursors && hasFixedSets(procedure)) {
    const own = hasOwnRows(procedure) ? [{ columns: resultSets![0] }] : [];
    return [...own, ...fixedCursorNames(procedure).map(() => ({ unknown }))];
  }
  return (
    learnt ?? resultSets?.map((columns) => (columns.length > 0 ? { columns } : { unknown })) ?? [{ unknown }]
  );
}

/** The results of one binding. */
class ResultPlanner {
  constructor(
    private readonly planner: Planner,
    private readonly types: RowTypes,
    private readonly path: Path,
    private readonly procedure: Procedure,
    /** False for a set that the binding's fixed values rule out. */
    private readonly canCome: (set: LearntSet) => boolean,
  ) {}

  #use(path: Path, index: number, set: LearntSet | undefined): Use {
    const { procedure, planner } = this;
    const described = procedure.resultSets?.[index];
    const prefersLearnt = planner.defaults.everySet && procedure.learnt !== undefined;
    const isDescribed = described?.length && !prefersLearnt && !(set?.format && chunkedDocument(described));
    if (isDescribed)
      return { path, known: described, isLearnt: false, learnt: set?.columns, keys: this.#keys(set) };
    return {
      path,
      known: set && rowColumnsOf(set),
      isLearnt: true,
      unknown: set?.unknown,
      keys: this.#keys(set),
    };
  }

  /** For a document without a known shape, its keys stand for the columns. */
  #keys(set: LearntSet | undefined): LearntSet['keys'] {
    const [only, ...others] = set?.columns ?? [];
    return (
      (set ?? this.procedure.learnt?.find(({ unknown }) => unknown))?.keys ??
      (others.length === 0 ? only?.keys : undefined)
    );
  }

  #untyped(index: number, name: string, set: LearntSet | undefined): Result {
    const isLearnable = set?.columns !== undefined || !this.procedure.learnt;
    const reason = this.procedure.learnt && set?.unknown;
    const learn = this.planner.defaults.everySet
      ? 'run "procql pull"'
      : 'move to version 2 and run "procql pull"';
    this.planner.untyped.push({
      path: this.path,
      message: `the shape of its rows is unknown, so ${name} is untyped JSON${reason ? `: ${reason}` : ''}`,
      hint: `${isLearnable ? `${learn}, or give it a sample` : 'give it a sample and run "procql pull"'}, or name a type under results; "results: {}" says that it has no rows`,
    });
    return { index, name, ...LIST, form: 'untyped' };
  }

  /** Version 1: the first set, as the catalog or a sample gave it. */
  firstSet(typeName: string): [Result[], Pairs] {
    const { procedure, types, path } = this;
    const described = procedure.resultSets?.[0];
    const rowType = `${typeName}Row`;
    const columns = types.listedColumns(rowType) ?? described?.map(({ name }) => name);
    // A set that reports a failure is data only where the map lists its columns.
    const pairs = pairResults(procedure, [{ columns }]).map((at) =>
      at !== undefined && procedure.learnt![at]!.failure && !types.listedColumns(rowType) ? undefined : at,
    );
    const set = pairs[0] === undefined ? undefined : procedure.learnt![pairs[0]];
    const document = described && chunkedDocument(described);
    if (document) return [[scalarResult(0, 'recordset', document)], pairs];
    if (described?.length || types.declared(rowType) || (procedure.isFunction && set?.columns))
      return [
        [
          {
            index: 0,
            name: 'recordset',
            ...LIST,
            form: 'rows',
            type: types.use(rowType, this.#use(path, 0, set)),
          },
        ],
        pairs,
      ];
    return procedure.resultSets?.length === 0 ? [[], []] : [[this.#untyped(0, 'recordset', set)], pairs];
  }

  /** Version 2: every set that does not report a failure. */
  everySet(typeName: string): [Result[], Pairs] {
    const sets = setsOf(this.procedure);
    const pairs = [...sets.keys()].filter((at) => !sets[at]!.failure && this.canCome(sets[at]!));
    const results = pairs.map((at, index): Result => {
      const set = sets[at]!;
      const number = index === 0 ? '' : String(index + 1);
      const [name, rowType] = [`recordset${number}`, `${typeName}Row${number}`];
      const document = documentScalar(set);
      const known = document ? set.columns?.[0]?.json?.columns : set.columns;
      if (known || this.types.listedColumns(rowType)) {
        const type = this.types.use(rowType, {
          path: this.path,
          known,
          isLearnt: true,
          unknown: set.unknown,
          keys: this.#keys(set),
        });
        return { index, name, ...LIST, form: 'rows', type };
      }
      return document ? scalarResult(index, name, document) : this.#untyped(index, name, set);
    });
    return [results, pairs];
  }

  listed(entries: readonly [name: string, written: string][]): [Result[], Pairs] {
    const { procedure, types } = this;
    const wanted = entries.map(([, written]): Wanted => {
      const { name } = readType(written);
      return isScalarName(name) ? { scalar: name } : { columns: types.listedColumns(name) };
    });
    const pairs = pairResults(procedure, wanted, this.canCome);
    const results = entries.map(([name, written], index): Result => {
      const { name: type, list: many, required } = readType(written);
      const base = { index, name, many };
      if (many && type === 'JSON') return { ...base, nullable: false, form: 'untyped' };
      if (isScalarName(type))
        return { ...base, nullable: !required, form: 'values', shape: { scalar: type, list: false } };
      const use = this.#use([...this.path, 'results', name], index, procedure.learnt?.[pairs[index] ?? -1]);
      return { ...base, nullable: !many && !required, form: 'rows', type: types.use(type, use) };
    });
    if (!procedure.learnt && !hasFixedSets(procedure)) this.#noteLookalikes(entries, wanted);
    return [results, pairs];
  }

  /** Where an earlier set does not come, a later one that fits it takes its place. */
  #noteLookalikes(entries: readonly [string, string][], wanted: readonly Wanted[]): void {
    const swallows = ({ scalar, columns }: Wanted, later: Wanted): boolean =>
      scalar !== undefined ||
      Boolean(columns?.every((key) => later.columns?.some((own) => fold(own) === fold(key))));
    wanted.forEach((one, index) => {
      const later = wanted.findIndex((other, at) => at > index && swallows(one, other));
      if (later < 0) return;
      const [first, second] = [entries[index]![0], entries[later]![0]];
      this.planner.notes.push({
        path: [...this.path, 'results', first],
        message: `where the set of ${first} does not come, that of ${second} would be taken for it`,
        hint: 'only "procql pull" can tell the two apart',
      });
    });
  }

  noteAmbiguous(): void {
    const problem = ambiguityOf(this.procedure);
    if (problem) this.planner.notes.push({ path: this.path, ...problem });
  }

  noteDropped(pairs: Pairs): void {
    const sets = setsOf(this.procedure);
    const used = this.procedure.learnt ? pairs : [...pairs.keys()];
    const dropped = [...sets.keys()].filter(
      (at) => sets[at]!.columns && !sets[at]!.failure && !used.includes(at),
    );
    if (dropped.length === 0) return;
    this.planner.notes.push({
      path: this.path,
      message: `the procedure can send ${sets.length} result sets, and the schema drops set ${dropped.map((at) => at + 1).join(' and set ')}`,
      hint: 'name each under results; a version 2 map gives every set to a binding without results',
    });
  }
}

export function planResults(
  planner: Planner,
  path: Path,
  typeName: string,
  binding: Binding,
  procedure: Procedure,
  types: RowTypes,
  inputs: readonly Input[],
): PlannedResults {
  const fixed = new Map(
    inputs.flatMap((input) =>
      input.from === 'value'
        ? [[procedure.parameters[input.index]!.name.toLowerCase(), input.value] as const]
        : [],
    ),
  );
  const canCome = ({ neverFor }: LearntSet): boolean =>
    !planner.defaults.typesAll || !neverFor?.values.some((value) => value === fixed.get(neverFor.parameter));
  const own = new ResultPlanner(planner, types, path, procedure, canCome);
  const { everySet } = planner.defaults;
  if (!binding.results && procedure.returns === 'value') {
    const { scalar } = shapeOf(planner.typeOf(procedure.resultSets![0]![0]!.type));
    return { results: [scalarResult(0, 'value', scalar)], sets: undefined, refusesStrays: false };
  }
  const [results, pairs] = binding.results
    ? own.listed(Object.entries(binding.results))
    : everySet
      ? own.everySet(typeName)
      : own.firstSet(typeName);
  if (!everySet && results.length > 0) own.noteDropped(pairs);
  own.noteAmbiguous();
  const isListed = binding.results !== undefined;
  return {
    results,
    sets: knownSets(procedure, pairs, { isListed, allowsStandIns: !planner.defaults.separateAlternatives }),
    refusesStrays:
      everySet &&
      procedure.bodies !== undefined &&
      !isListed &&
      Boolean(procedure.learnt?.some(({ unknown }) => unknown)),
  };
}
