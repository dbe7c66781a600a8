import { remembered } from '../../values/remembered.js';
import type { SchemaCatalog } from '../catalog.js';
import { gap } from './columns.js';
import type {
  Column,
  Effects,
  Frame,
  Maker,
  Pass,
  PassOptions,
  Path,
  Place,
  ResultStatement,
  Scope,
} from './context.js';
import { noteDoubt } from './effects.js';
import { valueOf } from './expressions.js';
import { Flow, type Step } from '../flow.js';
import { columnsOfQuery } from './queries.js';
import { runStatement } from './statements.js';
import type { Term } from '../terms.js';
import { type Body, type Expression, type Query, type Statement, TOO_DEEP, type Write } from '../tree.js';
import { ANY_COLUMN, join, NULL, sourced, UNTRACED, type Value } from './value.js';
import type { Use } from './use.js';
import { Variables } from './variables.js';
import { columnsOfWrite } from './writes.js';

const MAX_RESULT_STATEMENTS = 5000;
const MAX_NESTED_STATEMENTS = 200_000;
const MAX_QUERIES_AND_FUNCTIONS = 20_000;
/** Of statements, calls, queries and expressions together. */
const MAX_TOTAL_DEPTH = 400;

/** What the rounds of one analysis share. */
export class Memory {
  readonly numbers = new Map<object, Map<string, number>>();
  readonly slots = new Map<object, Map<string, number>>();
  /** What comes back to each head, by slot. */
  readonly heads = new Map<string, Map<number, Value>>();
  readonly makers = new Map<number, Maker>();
  readonly bodies = new Map<string, Body>();
  readonly counts = { numbers: 0, slots: 0 };
}

/** One round of the forward pass. It follows branches, loops, CATCH and calls. */
export class Round implements Pass {
  readonly flow = new Flow();
  readonly results: ResultStatement[] = [];
  readonly uses: Use[] = [];
  readonly tempTables = new Set<number>();
  readonly sentCursors = new Map<Step, number>();
  readonly held = new Set<number>();
  readonly counts: Pass['counts'] = { sends: 0, jumps: 0, writes: 0 };
  readonly makers: Map<number, Maker>;
  readonly effects: Effects = {
    writes: false,
    varies: false,
    holdsState: false,
    leavesState: false,
    injectableParameters: new Set(),
  };
  path: Path | undefined = { variables: new Variables(), step: this.flow.start };
  place: Place = {
    guards: [],
    isConditional: false,
    inCatch: false,
    loop: undefined,
    handlers: [],
    exits: [],
  };
  mayHaveLeft = false;
  /** Something new came back to a head, so another round must follow. */
  isUnstable = false;
  /** It gave up before the end. */
  isExhausted = false;
  #nestedStatements = 0;
  #spent = 0;
  #depth = 0;

  constructor(
    readonly catalog: SchemaCatalog,
    readonly routine: Body,
    readonly options: PassOptions,
    private readonly memory: Memory,
  ) {
    this.makers = memory.makers;
  }

  numberOf(node: object, frame: Frame | undefined, variant = 0): number {
    const { numbers, counts } = this.memory;
    return remembered(
      remembered(numbers, node, () => new Map<string, number>()),
      `${frame?.id} ${variant}`,
      () => counts.numbers++,
    );
  }

  slotOf({ body }: Frame, name: string): number {
    const { slots, counts } = this.memory;
    return remembered(
      remembered(slots, name.startsWith('#') ? slots : body, () => new Map<string, number>()),
      name,
      () => counts.slots++,
    );
  }

  slotsOf({ body }: Frame): Iterable<number> {
    return this.memory.slots.get(body)?.values() ?? [];
  }

  parse(text: string, declarations: string, caller: Body): Body {
    const key = JSON.stringify([text, declarations, caller.schemas]);
    return remembered(this.memory.bodies, key, () => this.catalog.parser.dynamic(text, declarations, caller));
  }

  get(slot: number): Value | undefined {
    return this.path?.variables.get(slot);
  }

  set(slot: number, value: Value | undefined): void {
    if (!this.path) return;
    this.path = { ...this.path, variables: this.path.variables.with(slot, value) };
    // A failure can come after any assignment.
    for (const handler of this.place.handlers)
      handler.variables = handler.variables.with(
        slot,
        join(handler.variables.get(slot) ?? NULL, value ?? NULL),
      );
  }

  merge(a: Path | undefined, b: Path | undefined, condition?: Term): Path | undefined {
    if (!a || !b) return a ?? b;
    const step = a.step === b.step ? a.step : this.flow.add({}, a.step, b.step);
    return { variables: a.variables.join(b.variables, { condition }), step };
  }

  within<T>(changes: Partial<Place>, work: () => T): T {
    const { place } = this;
    this.place = { ...place, ...changes };
    const result = work();
    this.place = place;
    return result;
  }

  enterHead(key: string): Path {
    for (const [slot, value] of this.memory.heads.get(key) ?? [])
      this.set(slot, join(this.get(slot) ?? NULL, value, { widens: true }));
    this.path = { ...this.path!, step: this.flow.add({}, this.path!.step) };
    return this.path;
  }

  returnToHead(key: string, { variables }: Path): void {
    const seen = remembered(this.memory.heads, key, () => new Map<number, Value>());
    for (const slot of this.path!.variables.differences(variables)) {
      const known = variables.get(slot) ?? NULL;
      const joined = join(known, this.get(slot) ?? NULL, { widens: true });
      if (joined === known) continue;
      const before = seen.get(slot);
      seen.set(slot, before ? join(before, joined, { widens: true }) : joined);
      this.isUnstable ||= seen.get(slot) !== before;
    }
  }

  spend(): boolean {
    return ++this.#spent <= MAX_QUERIES_AND_FUNCTIONS;
  }

  #deeper<T>(work: () => T, otherwise: () => T): T {
    if (this.#depth >= MAX_TOTAL_DEPTH) return otherwise();
    this.#depth++;
    const result = work();
    this.#depth--;
    return result;
  }

  run(statements: readonly Statement[], frame: Frame): void {
    for (const statement of statements) {
      if (frame.caller) this.#nestedStatements++;
      this.isExhausted ||=
        this.results.length > MAX_RESULT_STATEMENTS || this.#nestedStatements > MAX_NESTED_STATEMENTS;
      if (this.isExhausted) return;
      const { from, to, line } = statement;
      this.#deeper(
        () => runStatement(this, frame, statement),
        () =>
          runStatement(this, frame, {
            kind: 'unknown',
            reason: TOO_DEEP,
            names: [],
            sendsRows: true,
            from,
            to,
            line,
          }),
      );
    }
  }

  valueOf(expression: Expression, scope: Scope): Value {
    return this.#deeper(
      () => valueOf(expression, scope),
      () => (noteDoubt(this, scope.frame), sourced(UNTRACED, ANY_COLUMN)),
    );
  }

  columnsOf(source: Query | Write, scope: Scope): readonly Column[] {
    return this.#deeper(
      () => (source.kind === 'query' ? columnsOfQuery(source, scope) : columnsOfWrite(source, scope)),
      () => (
        noteDoubt(this, scope.frame),
        scope.facts.rows.addTable([], []),
        [gap(sourced(UNTRACED, ANY_COLUMN))]
      ),
    );
  }
}
