import type { ExecutionResult, GraphQLError } from 'graphql';
import { withText, JsonText } from '../json-text.js';

/** How later parts say where they belong: by their paths (2022), or by ids that were announced (graphql 17). */
export type PartFormat = 'paths' | 'ids';

interface Entry {
  readonly errors?: readonly GraphQLError[];
}

/** One message of an answer in parts. */
export type Part = ExecutionResult & {
  readonly incremental?: readonly Entry[];
  readonly completed?: readonly Entry[];
  readonly hasNext?: boolean;
};

/** A streamed list, or an object that waits for a deferred fragment. */
export interface Place {
  readonly path: readonly (string | number)[];
  readonly label: unknown;
}

/** A fragment's data, a list's items from the position `at`, or the end of a list. Null text is a failure. */
export type Update = { readonly place: Place; readonly errors: readonly GraphQLError[] } & (
  | { readonly kind: 'data'; readonly text: JsonText | null }
  | { readonly kind: 'items'; readonly text: JsonText | null; readonly at: number }
  | { readonly kind: 'end' }
);

/** What is still to come of the data that has just been written. */
export interface Sequel {
  readonly places: readonly Place[];
  readonly producers: readonly Producer[];
}

export interface Step {
  readonly updates: readonly Update[];
  readonly sequel?: Sequel;
  /** Its producer has no more. */
  readonly isLast: boolean;
}

export type Producer = AsyncIterator<Step, void>;

function listed(key: string, items: readonly unknown[]): object {
  return items.length > 0 ? { [key]: items } : {};
}

function labelled({ label }: Place): object {
  return label === undefined ? {} : { label };
}

function byPath(update: Update): Entry[] {
  if (update.kind === 'end') return [];
  const { place, kind, text, errors } = update;
  const path = kind === 'items' ? [...place.path, update.at] : place.path;
  return [
    withText(
      { path, ...labelled(place), ...listed('errors', errors) },
      kind,
      text ?? new JsonText('null'),
    ) as Entry,
  ];
}

/** Turns the steps of producers that run side by side into the parts of one answer. */
export class Parts {
  /** How many producers have more to give. */
  open = 0;
  readonly #ids = new Map<Place, string>();
  #nextId = 0;
  readonly #ready: [Producer, Promise<IteratorResult<Step, void>>][] = [];
  #wake: (() => void) | undefined;

  constructor(private readonly format: PartFormat) {}

  #announce(places: readonly Place[]): object {
    if (this.format === 'paths') return {};
    const pending = places.map((place) => {
      const id = String(this.#nextId++);
      this.#ids.set(place, id);
      return { id, path: place.path, ...labelled(place) };
    });
    return listed('pending', pending);
  }

  #describe(updates: readonly Update[]): object {
    if (this.format === 'paths') return listed('incremental', updates.flatMap(byPath));
    const incremental: object[] = [];
    const completed: object[] = [];
    for (const update of updates) {
      const id = this.#ids.get(update.place);
      const entry = { id, ...listed('errors', update.errors) };
      if (update.kind === 'end' || update.text === null) completed.push(entry);
      else {
        incremental.push(withText(entry, update.kind, update.text));
        if (update.kind === 'data') completed.push({ id });
      }
    }
    return { ...listed('incremental', incremental), ...listed('completed', completed) };
  }

  /** A producer is asked again only once its last step has gone out, so a slow client holds it back. */
  #ask(producer: Producer): void {
    const coming = producer.next();
    const arrive = (): void => {
      this.#ready.push([producer, coming]);
      this.#wake?.();
    };
    coming.then(arrive, arrive);
  }

  async *after(first: ExecutionResult, { places, producers }: Sequel): AsyncGenerator<Part> {
    this.open = producers.length;
    yield Object.assign(first, this.#announce(places), { hasNext: this.open > 0 });
    for (const producer of producers) this.#ask(producer);
    while (this.open > 0) {
      while (this.#ready.length === 0) await new Promise<void>((resolve) => (this.#wake = resolve));
      const [producer, coming] = this.#ready.shift()!;
      const { updates, sequel, isLast } = (await coming).value!;
      const followers = sequel?.producers ?? [];
      this.open += followers.length - (isLast ? 1 : 0);
      const part = { ...this.#announce(sequel?.places ?? []), ...this.#describe(updates) };
      if (this.open === 0 || Object.keys(part).length > 0) yield { ...part, hasNext: this.open > 0 };
      for (const next of isLast ? followers : [producer, ...followers]) this.#ask(next);
    }
  }
}
