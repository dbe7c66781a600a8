import type { GraphQLError, SelectionSetNode } from 'graphql';
import { afterWrite } from '../../../runtime/errors.js';
import { AS_VALUES } from '../../../runtime/memory/memory.js';
import type { RequestScope } from '../../../runtime/request-scope.js';
import { groupBy } from '../../../values/group-by.js';
import { parseJson, stringifyJson } from '../../../values/json.js';
import type { Place, Sequel, Step, Update } from './parts.js';
import type { Deferred, Piece } from './pieces.js';
import type { OperationRun } from '../operation-run.js';
import type { Selected } from '../selection.js';
import { type Answer, JsonText } from '../json-text.js';

type Path = Place['path'];
type Found = readonly [Path, Record<string, unknown>];

const UPDATES_IN_A_PART = 1000;
// About what a place takes beside its path and label, in the answer and in memory.
const PLACE_BYTES = 200;

function objectsAt(value: unknown, keys: readonly string[], path: Path): Found[] {
  if (typeof value !== 'object' || value === null) return [];
  if (Array.isArray(value)) return value.flatMap((item, at) => objectsAt(item, keys, [...path, at]));
  const [key, ...rest] = keys;
  const object = value as Found[1];
  if (key === undefined) return [[path, object]];
  return Object.hasOwn(object, key) ? objectsAt(object[key], rest, [...path, key]) : [];
}

/** The answers of root fields. Only those that must be searched are parsed. */
class Answers {
  readonly #values = new Map<string, unknown>();

  constructor(
    private readonly scope: RequestScope,
    private readonly fields: readonly Selected[],
    private readonly written: readonly Answer[],
  ) {}

  objectsAt([root, ...keys]: readonly string[]): Found[] {
    if (!this.#values.has(root!)) {
      const text = String(this.written[this.fields.findIndex(({ key }) => key === root)]);
      const refusal = this.scope.lease.take(text.length * AS_VALUES);
      if (refusal) throw refusal;
      this.#values.set(root!, parseJson(text));
    }
    return objectsAt(this.#values.get(root!), keys, [root!]);
  }

  /** Takes a fragment's marks out, and gives their places. */
  placesOf({ keys, mark, label }: Deferred): Place[] {
    if (keys.length === 0) return [{ path: [], label }];
    const marked = this.objectsAt(keys).filter(([, object]) => mark in object);
    for (const [, object] of marked) delete object[mark];
    this.scope.written.spend(0, marked.length * (PLACE_BYTES + JSON.stringify([keys, label]).length));
    return marked.map(([path]) => ({ path, label }));
  }

  texts(): Answer[] {
    return this.fields.map(({ key }, at) =>
      this.#values.has(key) ? stringifyJson(this.#values.get(key)) : this.written[at]!,
    );
  }
}

/** How many objects lie on the ways to some places, below their root fields. */
function objectsOnTheWay(places: readonly Place[]): number {
  let count = 0;
  let last: Path = [];
  for (const { path } of places) {
    const parting = path.findIndex((key, at) => key !== last[at]);
    count += path.filter((_, at) => at >= Math.max(1, parting) && typeof path[at + 1] !== 'number').length;
    last = path;
  }
  return count;
}

/** Gives each place its object and its own errors. One that an error above it took gets that error. */
function updatesOf(places: readonly Place[], found: readonly Found[], errors: GraphQLError[]): Update[] {
  const objects = new Map(found.map(([path, object]) => [path.join(), object]));
  const depth = places[0]!.path.length;
  const byPlace = groupBy(errors, ({ path }) => (path ?? places.at(-1)!.path).slice(0, depth).join());
  return places.map((place) => {
    const object = objects.get(place.path.join());
    const own = byPlace.get(place.path.join()) ?? (object ? [] : errors.slice(-1));
    return { kind: 'data', place, text: object ? new JsonText(stringifyJson(object)) : null, errors: own };
  });
}

/** Answers the deferred fragments of one operation. */
export class Deferrals {
  constructor(
    private readonly run: OperationRun,
    private readonly compile: (set: SelectionSetNode) => readonly Selected[],
  ) {}

  /** Takes the marks out of a piece's answers, and says what is to follow them. */
  unmark(piece: Piece, fields: readonly Selected[], written: readonly Answer[]): [Answer[], Sequel] {
    const answers = new Answers(this.run.execution.scope, fields, written);
    const sequel = this.#sequelOf(piece, answers);
    return [answers.texts(), sequel];
  }

  #sequelOf({ deferred }: Piece, answers: Answers): Sequel {
    const waiting = deferred
      .map((fragment) => ({ fragment, places: answers.placesOf(fragment) }))
      .filter(({ places }) => places.length > 0);
    return {
      places: waiting.flatMap(({ places }) => places),
      producers: waiting.map(({ fragment, places }) => this.#deliver(fragment, places)),
    };
  }

  async #answer(fragment: Deferred, places: readonly Place[]): Promise<[Update[], Sequel | undefined]> {
    const run = this.run.fork();
    const { scope } = run.execution;
    const fields = this.compile(fragment.set);
    scope.written.recount(objectsOnTheWay(places));
    const answers = new Answers(scope, fields, await Promise.all(fields.map((field) => run.answer(field))));
    const errors = this.#marked(run.execution.takeErrors());
    const sequel = run.nullified ? undefined : this.#sequelOf(fragment, answers);
    if (fragment.keys.length > 0)
      return [updatesOf(places, answers.objectsAt(fragment.keys), errors), sequel];
    return [[{ kind: 'data', place: places[0]!, text: run.data(fields, answers.texts()), errors }], sequel];
  }

  #marked(errors: GraphQLError[]): GraphQLError[] {
    return this.run.execution.scope.writesDone > 0 ? errors.map(afterWrite) : errors;
  }

  async *#deliver(fragment: Deferred, places: readonly Place[]): AsyncGenerator<Step, void> {
    const [updates, sequel] = await this.#answer(fragment, places).catch(
      (error: unknown) =>
        [updatesOf(places, [], this.#marked([this.run.execution.shown(error)])), undefined] as const,
    );
    for (let at = 0; at < updates.length; at += UPDATES_IN_A_PART) {
      const isLast = at + UPDATES_IN_A_PART >= updates.length;
      yield {
        updates: updates.slice(at, at + UPDATES_IN_A_PART),
        isLast,
        sequel: isLast ? sequel : undefined,
      };
    }
  }
}
