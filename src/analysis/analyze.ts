import { soundsSecret } from '../values/secrets.js';
import { contradict } from './pass/assignments.js';
import { outputOf, returnedBy } from './pass/calls.js';
import type { DatabaseObject, SchemaCatalog } from './catalog.js';
import { scopeOf } from './pass/columns.js';
import type { Column, Effects, Frame, Maker, PassOptions, ResultStatement, Rows } from './pass/context.js';
import { familyOf } from './pass/conversion.js';
import type { Flow, Step } from './flow.js';
import { newFrame, runFrame } from './pass/frames.js';
import { assign, convertedIn } from './pass/names.js';
import { Memory, Round } from './pass/round.js';
import { deliver, settleCursors, unknownRows } from './pass/results.js';
import { tempSlot } from './pass/temp-tables.js';
import { noteChange } from './pass/effects.js';
import type { Use } from './pass/use.js';
import { noteUse } from './pass/uses.js';
import { type Constant, isOperation, isParameter, type Term } from './terms.js';
import { eitherText, type Text } from './pass/text.js';
import type { Body, BodyParameter, Expression } from './tree.js';
import { NULL, sourced, type Value } from './pass/value.js';

const MAX_ROUNDS = 24;

/** A statement that sends rows, with where it stands among the others. */
export interface AnalyzedResult extends ResultStatement {
  readonly number: number;
  /** One bit for each result statement that can run before it in one call. A CATCH block stands in for its TRY. */
  readonly mayFollow: bigint;
  /** The same, where a CATCH block follows any part of its TRY. */
  readonly mayFollowFailure: bigint;
  /** It can run again: in a loop, or by recursion. */
  readonly repeats: boolean;
  /** A trigger can send rows before it, and none after. */
  readonly followsWrites: boolean;
  /** A trigger can send rows after it. */
  readonly precedesWrite: boolean;
}

/** All that one pass has found out about a routine, with all that it calls. */
export interface Analysis {
  readonly body: Body;
  readonly options: PassOptions;
  readonly frame: Frame;
  readonly results: readonly AnalyzedResult[];
  readonly effects: Effects;
  readonly flow: Flow;
  /** Undefined where every call fails. */
  readonly end: Step | undefined;
  readonly uses: readonly Use[];
  /** The constant that each parameter has where it is left out. */
  readonly defaults: ReadonlyMap<string, Constant | undefined>;
  /** What each parameter holds at the end. */
  readonly outputs: ReadonlyMap<string, Value>;
  /** What a function gives. */
  readonly returned: readonly Column[];
  readonly makers: ReadonlyMap<number, Maker>;
  /** A temp table or table variable, as a statement found it. */
  tableAt(rows: Pick<Rows, 'frame' | 'variables'>, name: string): Value | undefined;
  /** What an expression would be, in the place of a statement. */
  termAt(rows: Rows, expression: Expression): Term | undefined;
}

function defaultOf(pass: Round, frame: Frame, { name, initial }: BodyParameter): Value | undefined {
  return (
    initial &&
    convertedIn(pass, frame.body, pass.valueOf(initial, scopeOf(pass, frame)), frame.body.types.get(name))
  );
}

function constantIn(value: Value | undefined): Constant | undefined {
  const term = value?.term;
  return isOperation(term) || isParameter(term) ? undefined : term;
}

function argumentOf(pass: Round, frame: Frame, parameter: BodyParameter): Value {
  const { name, spelling, direction, isText } = parameter;
  if (direction === 'out') return NULL;
  const written = defaultOf(pass, frame, parameter);
  const otherwise = constantIn(written);
  // A condition goes into the lock file, with what it compares the parameter with.
  const isSecret = familyOf(frame.body.types.get(name) ?? '') === 'text' && soundsSecret(spelling);
  const fixed = pass.options.fixed
    ?.get(name)
    ?.map((text): Text => (text === null ? eitherText(NULL.text, (written ?? NULL).text) : [text]));
  return {
    ...sourced(`@${name}`),
    mayBe: new Set([`@${name}`]),
    term: isSecret ? undefined : { parameter: name, otherwise },
    ...(fixed
      ? { text: fixed.reduce(eitherText) }
      : { spliced: new Set(isText === false ? [] : [spelling]) }),
  };
}

function runRound(
  catalog: SchemaCatalog,
  object: DatabaseObject | undefined,
  body: Body,
  options: PassOptions,
  memory: Memory,
): [Round, Frame] {
  const pass = new Round(catalog, body, options, memory);
  const frame = newFrame(pass.numberOf(body, undefined), body, object, undefined, {
    sendsCursors: options.sendsCursors,
  });
  for (const parameter of body.parameters)
    assign(pass, frame, [parameter.name], argumentOf(pass, frame, parameter));
  runFrame(pass, frame);
  settleCursors(pass);
  return [pass, frame];
}

/** All that is certain of a routine that could not be followed to its end: nothing. */
function givenUp(
  catalog: SchemaCatalog,
  object: DatabaseObject | undefined,
  body: Body,
  { effects }: Round,
): [Round, Frame] {
  const pass = new Round(catalog, body, {}, new Memory());
  const frame = newFrame(0, body, object, undefined);
  const { injectableParameters } = effects;
  Object.assign(pass.effects, { varies: true, holdsState: true, leavesState: true, injectableParameters });
  noteChange(pass, frame);
  for (const { name } of body.parameters) {
    assign(pass, frame, [name], sourced(`?.${name}`));
    noteUse(pass, frame, { kind: 'read', parameter: name, isSure: false });
  }
  pass.within({ isConditional: true }, () =>
    deliver(
      pass,
      frame,
      { to: 'client' },
      unknownRows(pass, frame, 1, 'it runs too many statements to follow'),
    ),
  );
  return [pass, frame];
}

function placed({ results, flow, counts }: Round): AnalyzedResult[] {
  const [before, beforeAtAll] =
    results.length > 0 ? [flow.resultsBefore(false), flow.resultsBefore(true)] : [[], []];
  return results.map((result, number) => {
    const bitsIn = (all: readonly bigint[]): bigint =>
      result.steps.reduce((bits, { id }) => bits | all[id]!, 0n);
    return {
      ...result,
      number,
      mayFollow: bitsIn(before),
      mayFollowFailure: bitsIn(beforeAtAll),
      repeats: ((bitsIn(beforeAtAll) >> BigInt(number)) & 1n) === 1n,
      followsWrites: number >= (counts.beforeLastWrite ?? Infinity),
      precedesWrite: number < (counts.beforeLastWrite ?? 0),
    };
  });
}

/** True where no call runs both statements. Unless it `countsFailures`, a TRY and its CATCH exclude each other. */
export function excludeEachOther(a: AnalyzedResult, b: AnalyzedResult, countsFailures = false): boolean {
  const follows = (one: AnalyzedResult, other: AnalyzedResult): boolean =>
    (((countsFailures ? one.mayFollowFailure : one.mayFollow) >> BigInt(other.number)) & 1n) === 1n;
  const inOneLoop = a.loop !== undefined && a.loop === b.loop;
  return (
    (!inOneLoop && !follows(a, b) && !follows(b, a)) || contradict(a.guards, b.guards, a.repeats || b.repeats)
  );
}

/** Undefined where the routine's body cannot be read. */
export function analyze(
  object: DatabaseObject | undefined,
  catalog: SchemaCatalog,
  options: PassOptions = {},
): Analysis | undefined {
  const body = object && catalog.bodyOf(object);
  if (!body) return undefined;
  const memory = new Memory();
  let [pass, frame] = runRound(catalog, object, body, options, memory);
  for (let round = 1; pass.isUnstable && !pass.isExhausted && round < MAX_ROUNDS; round++)
    [pass, frame] = runRound(catalog, object, body, options, memory);
  if (pass.isUnstable || pass.isExhausted) [pass, frame] = givenUp(catalog, object, body, pass);

  const { effects, flow, path } = pass;
  effects.leavesState ||= [...pass.held].some((slot) => pass.get(slot)?.makers.size);
  return {
    body,
    options,
    frame,
    results: placed(pass),
    effects,
    flow,
    end: path && flow.add({}, path.step),
    outputs: new Map(body.parameters.map((parameter) => [parameter.name, outputOf(pass, frame, parameter)])),
    returned: returnedBy(pass, frame),
    makers: pass.makers,
    uses: pass.uses.slice(),
    defaults: new Map(body.parameters.map((one) => [one.name, constantIn(defaultOf(pass, frame, one))])),
    tableAt: (rows, name) => rows.variables.get(tempSlot(pass, rows.frame, { parts: [name] })),
    termAt(rows, expression) {
      pass.path = { variables: rows.variables, step: flow.start };
      return pass.valueOf(expression, scopeOf(pass, rows.frame)).term;
    },
  };
}
