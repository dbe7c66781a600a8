import type { Body } from './body.js';
import { calleeIn } from './effects.js';
import type { Library } from './library.js';
import { keywords, MAX_DEPTH, type Source, type Span } from './source.js';
import { type Statement, walk } from './statements.js';

// What a body does with its arguments.

const REFUSALS = keywords('RAISERROR THROW');
// Their result cannot hold the caller's SQL.
const HARMLESS = keywords('QUOTENAME LEN DATALENGTH CHARINDEX PATINDEX OBJECT_ID COUNT');
const RUNS_COMMANDS =
  /^(?:xp_cmdshell|sp_oa(?:create|method)|sp_msforeach(?:table|db)|sp_execute_external_script)$/i;
const NOT_TEXT =
  /^(?:(?:tiny|small|big)?int|bit|decimal|numeric|(?:small)?money|float|real|(?:small)?date\w*|time|uniqueidentifier)\b/;

/** The conditions of the IFs that only refuse the call. */
function refusalsIn(statements: readonly Statement[], found: Span[] = []): Span[] {
  for (const statement of statements) {
    if (statement.kind === 'try') refusalsIn(statement.body, found);
    for (const { condition, body } of statement.kind === 'if' ? statement.branches : []) {
      if (condition && body.some((one) => one.kind === 'simple' && REFUSALS.has(one.verb)))
        found.push(condition);
      else refusalsIn(body, found);
    }
  }
  return found;
}

/** The parameters that a body tests for NULL, other than to refuse it. In lower case. */
export function nullTested(body: Body): Set<string> {
  const { source } = body;
  const testedIn = ({ from, to }: Span): string[] =>
    source.tokens.slice(from, to).flatMap((_, index) => {
      const at = from + index;
      const name = source.variable(at);
      const isTested =
        source.key(at + 1) === 'IS' ||
        (/^(?:ISNULL|COALESCE)$/.test(source.key(at - 2)) && source.key(at + 1) === ',');
      return name !== undefined && isTested && body.parameters.has(name) ? [name] : [];
    });
  const refused = new Set(refusalsIn(body.statements).flatMap(testedIn));
  return new Set(
    testedIn({ from: body.header.body, to: source.tokens.length }).filter((name) => !refused.has(name)),
  );
}

/** The variables whose text an expression can pass on. What only chooses a CASE's branch is not passed on. */
function passedOn(source: Source, { from, to }: Span): string[] {
  const names: string[] = [];
  for (let at = from; at < to; at++) {
    const key = source.key(at);
    if (HARMLESS.has(key) && source.key(at + 1) === '(') at = source.after(at + 1) - 1;
    else if (key === 'CASE' || key === 'WHEN')
      at = source.find({ from: at + 1, to }, (one) => one === 'THEN');
    else if (source.kind(at) === 'variable') names.push(source.variable(at)!);
  }
  return names;
}

/** For each variable that can hold an argument's text, that argument. */
function carriers(body: Body): Map<string, string> {
  const { source } = body;
  const targets = new Map<string, string[]>();
  walk(body.statements, ({ verb, main, to }) => {
    if (verb !== 'SET' && verb !== 'SELECT' && verb !== 'DECLARE') return;
    for (const item of source.split({
      from: main + 1,
      to: source.find({ from: main, to }, (key) => key === 'FROM' || key === 'WHERE'),
    })) {
      const target = source.variable(item.from);
      for (const name of target === undefined ? [] : passedOn(source, item))
        if (!targets.get(name)?.push(target!)) targets.set(name, [target!]);
    }
  });
  const holdsText = (name: string): boolean =>
    body.types.has(name) && !NOT_TEXT.test(source.normal(body.types.get(name)!));
  const found = new Map(
    body.header.parameters.flatMap(({ name }) =>
      holdsText(name.toLowerCase()) ? [[name.toLowerCase(), name] as const] : [],
    ),
  );
  for (const [name, argument] of found)
    for (const target of targets.get(name) ?? [])
      if (holdsText(target) && !found.has(target)) found.set(target, argument);
  return found;
}

/** The parameter whose text a procedure runs as SQL or as a command, itself or through what it calls. */
export function argumentRun(
  body: Body,
  library: Library,
  known = new Map<Body, string | undefined>(),
  depth = 0,
): string | undefined {
  if (known.has(body) || depth > MAX_DEPTH) return known.get(body);
  known.set(body, undefined);
  const { source } = body;
  const holders = carriers(body);
  walk(body.statements, (statement) => {
    const callee = known.get(body) ? undefined : calleeIn(body, library, statement);
    if (!callee || callee.kind === 'system') return;
    const passesAll =
      callee.kind === 'body'
        ? argumentRun(callee.body, library, known, depth + 1) !== undefined
        : source.some(statement, (key) => RUNS_COMMANDS.test(key));
    const span = passesAll ? statement : callee.kind === 'unknown' ? callee.text : undefined;
    if (span)
      known.set(
        body,
        passedOn(source, span)
          .map((name) => holders.get(name))
          .find(Boolean),
      );
  });
  return known.get(body);
}
