import {
  argumentTuples,
  comparison,
  condition,
  numberValue,
  PARAMETERS,
  passedArguments,
} from './conditions.ts';
import { diceFor } from './dice.ts';

// A program is a routine and those that it calls, as a tree that belongs to no dialect.

const CALLS_PER_ROUTINE = 7;

// The mark has names of its own, so that it is never hidden with a secret of the same name.
const MARK_NAMES = ['Label', 'Code', 'Kind', 'Topic', 'Status', 'Result', 'Origin', 'Caption'];
const NUMBER_NAMES = ['Qty', 'Total', 'Score', 'Weight', 'Age', 'Price'];
const TEXT_NAMES = ['Title', 'Remark', 'Summary', 'Hint', 'City'];

/** The ways by which a value gets from its table into a set. Each dialect has variants of each. */
const ROUTES = {
  direct: 2,
  star: 2,
  temp: 4,
  tableVariable: 2,
  variable: 2,
  outputParameter: 1,
  union: 2,
  expression: 4,
  subquery: 2,
  cte: 1,
  view: 2,
  function: 2,
  document: 4,
  dynamic: 3,
  bracket: 2,
};
const ROWS = ['Id <= 2', 'Id <= 2', 'Id <= 3', 'Id = 1', 'Id = 2', 'Id <= @Level', 'Id = @Size', 'Id < 0'];

class ProgramMaker {
  inCatch: string[] = [];
  ids = 0;
  shapes: any[] = [];
  callees: any[] = [];
  /** Some statement can run more than once in a call. */
  repeats = false;
  dice;
  name;

  constructor(dice, name) {
    this.dice = dice;
    this.name = name;
  }

  /** Mostly new columns. Else those of an earlier set, or those and one more. */
  shape() {
    const { dice, shapes } = this;
    if (shapes.length > 0 && dice.chance(18)) {
      const earlier = dice.pick(shapes);
      return dice.chance(80) ? earlier : { ...earlier, numbers: [...new Set([...earlier.numbers, 'Extra'])] };
    }
    const numbers = [...new Set(Array.from({ length: dice.below(3) }, () => dice.pick(NUMBER_NAMES)))];
    shapes.push({ mark: dice.pick(MARK_NAMES), numbers, text: dice.chance(65) && dice.pick(TEXT_NAMES) });
    return shapes.at(-1);
  }

  select(route?) {
    const { dice } = this;
    const secret = !route && dice.chance(25);
    const shape = this.shape();
    return {
      kind: 'select',
      id: ++this.ids,
      shape: secret ? { ...shape, text: shape.text || dice.pick(['PasswordHash', 'Hint']) } : shape,
      secret,
      route: route ?? dice.weighted(secret ? ROUTES : { ...ROUTES, direct: 40, constants: 15 }),
      variant: dice.below(840),
      rows: dice.pick(ROWS),
    };
  }

  branch(place) {
    const { dice } = this;
    const id = ++this.ids;
    const source = dice.weighted({ direct: 14, variable: 3, reassigned: 2, turn: place.turn ? 8 : 0 });
    const target = { variable: `@v${id}`, reassigned: dice.pick(['@Level', '@Size']), turn: place.turn }[
      source
    ];
    const assigns = source === 'variable' || source === 'reassigned';
    const test = source === 'direct' ? condition(dice) : comparison(dice, target);
    const assignment = { kind: 'assign', target, value: numberValue(dice), isNew: source === 'variable' };
    const guarded = source === 'reassigned' && dice.chance(50);
    return [
      ...(assigns ? [guarded ? when(condition(dice), [assignment]) : assignment] : []),
      when(test, this.block(place), dice.chance(45) ? this.block(place) : undefined),
    ];
  }

  loop(place) {
    const { dice } = this;
    const id = ++this.ids;
    const turn = `@i${id}`;
    const overCursor = dice.chance(35);
    const body = this.block({ ...place, turn, inCursor: place.inCursor || overCursor });
    if (dice.chance(30)) {
      const test = dice.pick([`${turn} = 2`, `${turn} > @Size`, '@Flag = 1']);
      body.splice(dice.below(body.length + 1), 0, when(test, [{ kind: 'break' }]));
    }
    this.repeats = true;
    // The constant ends the loop even where its body raises the argument.
    const test = dice.pick([`${turn} < 2`, `${turn} < 3`, `${turn} < @Level AND ${turn} < 3`]);
    return { kind: 'loop', id, turn, overCursor, test, body };
  }

  attempt(place) {
    const { dice } = this;
    const body = this.block({ ...place, inTry: true });
    const failure = dice.chance(80) && {
      ...when(condition(dice), [{ kind: 'fail', how: dice.pick(['raise', 'raise', 'divide', 'duplicate']) }]),
      at: dice.below(body.length + 1),
    };
    const mayRaise = !place.inTry && !place.inCursor;
    const handler = {
      tells: () => [this.telling()],
      constants: () => [this.select('constants')],
      returns: () => [this.select('constants'), ...(place.inCursor ? [] : [{ kind: 'return' }])],
      swallows: () => [],
      rethrows: () => [{ kind: 'fail', how: 'again' }],
    }[dice.weighted({ tells: 5, constants: 2, returns: 1, swallows: 1, rethrows: mayRaise ? 2 : 0 })]();
    this.inCatch.push(...handler.map(({ id }: any) => `mark${id}`));
    return { kind: 'try', body, failure, handler };
  }

  /** A CATCH set with the error, in columns of its own or in those of success. */
  telling() {
    const { dice } = this;
    const success = this.shapes.findLast(({ text }) => text);
    const own = { mark: 'Step', numbers: dice.chance(60) ? ['ErrorNumber'] : [], text: 'ErrorMessage' };
    const shape = success && dice.chance(25) ? success : own;
    return { kind: 'select', id: ++this.ids, tells: true, route: 'error', variant: dice.below(840), shape };
  }

  call(place) {
    const { dice } = this;
    // One that may fail stays out of TRY: PostgreSQL would close the cursors that were opened before.
    const known = this.callees.filter(({ mayFail }) => !mayFail || (!place.inTry && !place.inCursor));
    const again = known.length > 0 && dice.chance(30);
    const callee = again ? dice.pick(known) : this.routine(`${this.name}_part${++this.ids}`, place);
    if (again) this.repeats = true;
    else this.callees.push(callee);
    return { kind: 'call', id: ++this.ids, callee, passed: passedArguments(dice) };
  }

  statement(place) {
    const { dice } = this;
    const nests = place.depth < 3 && this.ids < 10 ? 1 : 0;
    const leaves = place.inCursor ? 0 : 1;
    const kind = dice.weighted({
      select: 30 + 25 * place.depth,
      branch: 22 * nests,
      loop: 7 * nests,
      attempt: 7 * nests,
      call: 8 * nests,
      exit: 6 * leaves,
      raise: place.inTry ? 0 : 2 * leaves,
    });
    if (kind === 'select') return this.select();
    if (kind === 'raise') return when(comparison(dice), [{ kind: 'fail', how: 'raise' }]);
    if (kind !== 'exit') return this[kind](place);
    return when(condition(dice), [
      ...(dice.chance(60) ? [this.select('constants')] : []),
      { kind: 'return' },
    ]);
  }

  block(outer) {
    const place = { ...outer, depth: outer.depth + 1 };
    const length = this.dice.pick(place.depth === 0 ? [1, 1, 2, 2, 3, 3, 4] : [1, 1, 1, 2]);
    return Array.from({ length }, () => this.statement(place)).flat();
  }

  routine(name, caller?) {
    const { dice } = this;
    const body = this.block({ depth: -1, ...caller, turn: undefined });
    if (!body.some(({ kind }) => kind === 'select') && dice.chance(50)) body.push(this.select());
    const recurses = dice.chance(4);
    if (recurses) {
      const test = dice.pick([undefined, '@Depth < @Size']);
      body.splice(dice.below(body.length + 1), 0, { kind: 'recursion', test });
      this.repeats = true;
    }
    const mayFail = !caller?.inTry && !caller?.inCursor;
    return { name, body, recurses, mayFail, isCallee: Boolean(caller) };
  }
}

const when = (test, body, otherwise?) => ({ kind: 'if', test, body, otherwise });

export function randomProgram(seed, number) {
  const dice = diceFor(`${seed}:${number}`);
  const maker = new ProgramMaker(dice, `r${number}`);
  const main = maker.routine(maker.name);
  const defaults = Object.fromEntries(
    Object.entries(PARAMETERS).map(([name, parameter]) => [name, dice.pick(parameter.defaults)]),
  );
  return {
    main,
    defaults,
    repeats: maker.repeats,
    inCatch: maker.inCatch,
    /** It also gives the secret in an output parameter, beside one that is no secret. */
    hasOutputs: dice.chance(6),
    /** Picks among ways of writing that mean the same. */
    style: dice.below(840),
    calls: argumentTuples(dice, defaults, CALLS_PER_ROUTINE),
  };
}
