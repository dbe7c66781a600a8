import type { Procedure } from '../database/catalog.js';
import { type Diagnostic, type Path, suggest } from '../map/diagnostics.js';
import { type Allow, authOf, type GatewayMap } from '../map/schema.js';
import { type Defaults, defaultsOf } from '../map/versions.js';
import { claimName, generatedNames, upperFirst } from '../values/names.js';
import { inUtc, SCALARS, type SqlType } from '../values/sql-type.js';
import { isMiss, matchName, type Miss } from './matching.js';
import { readType } from './shapes.js';

export type FindProcedure = (written: string) => Procedure | Miss;

export const RESERVED = [
  ...SCALARS,
  'ID',
  'Query',
  'Mutation',
  'Subscription',
  '_Any',
  '_Entity',
  '_Service',
];

/** The names that a map's own types have, or may have, whenever they come to be planned. */
function typeNamesIn({ types, queries, mutations }: GatewayMap): string[] {
  const bindings = [...Object.entries(queries), ...Object.entries(mutations)];
  return bindings
    .flatMap(([name, { results, status, paging }]) => [
      ...['Payload', 'Output', !results && 'Row', status && 'Status', paging && 'Edge'].flatMap((suffix) =>
        suffix ? [upperFirst(name) + suffix] : [],
      ),
      ...Object.values(results ?? {}).map((written) => readType(written).name),
    ])
    .concat(Object.keys(types));
}

/** What the steps of planning share: the map, the names in use, and what was found wrong so far. */
export class Planner {
  readonly errors: Diagnostic[] = [];
  /** The gateway can run with these, but "procql check" fails. */
  readonly warnings: Diagnostic[] = [];
  /** Results that are served as JSON for want of a shape. */
  readonly untyped: Diagnostic[] = [];
  /** What "procql check" tells, and does not fail on. */
  readonly notes: Diagnostic[] = [];
  /** What can only be planned once the row types have their columns. */
  readonly afterTypes: (() => unknown)[] = [];
  readonly defaults: Defaults;
  /** Set by the first procedure that is found. */
  hasRichTypes = false;
  /** Names whose own problem is reported, so that references to them need not be. */
  readonly broken: Set<string>;
  readonly #typeNames = new Set<string>(RESERVED);
  readonly #spokenFor: ReadonlySet<string>;
  readonly #inputNames = new Map<string, string>();

  constructor(
    readonly map: GatewayMap,
    private readonly find: FindProcedure,
    skipped: Iterable<string>,
  ) {
    this.broken = new Set(skipped);
    this.defaults = defaultsOf(map);
    this.#spokenFor = new Set(typeNamesIn(map));
    if (map.node) this.#typeNames.add('Node');
    if (Object.values(map.queries).some(({ paging }) => paging)) this.#typeNames.add('PageInfo');
  }

  error(path: Path, message: string, hint: string): undefined {
    // A setting for the whole map has its problem once, and not in each binding.
    const isRepeat =
      path[0] === 'parameters' &&
      this.errors.some((one) => one.message === message && one.path.join() === path.join());
    if (!isRepeat) this.errors.push({ path, message, hint });
    return undefined;
  }

  /** Reports a reference to a type or binding that does not exist. */
  unknown(path: Path, what: string, name: string, candidates: readonly string[]): undefined {
    return this.broken.has(name)
      ? undefined
      : this.error(path, `expected ${what}, found ${name}`, suggest(name, candidates, 'check its spelling'));
  }

  procedure(path: Path, written: string): Procedure | undefined {
    const found = this.find(written);
    if (isMiss(found)) return this.error(path, found.message, found.hint);
    // Only PostgreSQL's routines have signatures.
    this.hasRichTypes = this.defaults.richTypes && found.signature !== undefined;
    return found.problem
      ? this.error(
          path,
          `${written} cannot be called: ${found.problem}`,
          'change the procedure, or take it out of the map',
        )
      : found;
  }

  match(
    path: Path,
    name: string,
    names: readonly string[],
    generated: readonly string[],
    what: string,
  ): number | undefined {
    const found = matchName(name, names, generated, what);
    return isMiss(found) ? this.error(path, found.message, found.hint) : found;
  }

  /** The position of a procedure's parameter. */
  parameter(path: Path, name: string, procedure: Procedure): number | undefined {
    const names = procedure.parameters.map((parameter) => parameter.name);
    return this.match(path, name, names, parameterNames(procedure), `parameter of ${procedure.name}`);
  }

  /** A catalog's type as the map's `database.utc` sees it. */
  typeOf(type: SqlType): SqlType {
    return this.map.database.utc ? inUtc(type) : type;
  }

  allow(path: Path, allow: Allow | undefined, otherwise: Allow): Allow {
    if (authOf(this.map)) return allow ?? otherwise;
    if (allow)
      this.error(
        [...path, 'allow'],
        'allow needs tokens, and the map has no auth section',
        'add auth with jwks or secret',
      );
    return 'anyone';
  }

  get typeNames(): string[] {
    return [...this.#typeNames];
  }

  reserveType(path: Path, name: string): void {
    if (this.#typeNames.has(name))
      this.error(
        path,
        `the schema already has a type named ${name}`,
        'rename this, or the other type or binding',
      );
    this.#typeNames.add(name);
  }

  /** True where a result may bring in a type of this name. */
  namesResult(name: string): boolean {
    return this.#spokenFor.has(name);
  }

  /** Takes a name for a type that the map does not name. */
  freeTypeName(wanted: string): string {
    const name = claimName(wanted, this.#typeNames);
    if (!this.#spokenFor.has(name)) return name;
    const other = this.freeTypeName(wanted);
    this.#typeNames.delete(name);
    return other;
  }

  /** The name of the input type for a table type. Two schemas may each have a table type of one name. */
  inputName(table: string, wanted: string): string {
    const name = this.#inputNames.get(table) ?? claimName(wanted, this.#typeNames);
    this.#inputNames.set(table, name);
    return name;
  }

  /** Reports each name that an earlier entry took. */
  distinct(
    entries: readonly (readonly [name: string, path: Path])[],
    what: string,
    taken: readonly string[] = [],
  ): void {
    const seen = new Set(taken);
    for (const [name, path] of entries) {
      if (seen.has(name))
        this.error(path, `the name ${name} is taken by another ${what}`, 'give one of them another name');
      seen.add(name);
    }
  }
}

export function parameterNames({ parameters }: Procedure): string[] {
  return generatedNames(
    parameters.map(({ name }) => name),
    'arg',
  );
}
