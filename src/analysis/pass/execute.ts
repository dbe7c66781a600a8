import { isConstantText, variableNamed } from './assignments.js';
import { joinedText } from './built-ins.js';
import { callBody, type Given, givenBy, outputOf } from './calls.js';
import { columnOf, gap, newFacts, rowOf, scopeOf } from './columns.js';
import type { Column, Frame, Pass, Rows, Scope } from './context.js';
import { noteRunAsSql, noteUnknown } from './effects.js';
import { collapsing, newFrame } from './frames.js';
import { assign, variableOf } from './names.js';
import { deliver, rowsAt, unknownRows } from './results.js';
import { taint } from './temp-tables.js';
import {
  BUILT,
  constantOf,
  HOLE,
  HOLES,
  nullAsEmpty,
  showsAll,
  type Variant,
  variantsOf,
  withoutNull,
} from './text.js';
import { noteRead } from './uses.js';
import { type Argument, type Body, type Item, nodesIn, selectsOf, type StatementOf } from '../tree.js';
import { derived, fieldOf, joinAll, NUMBER, sourced, UNTRACED, type Value } from './value.js';

// Calls of procedures, and dynamic SQL.

type Running = StatementOf<'procedure' | 'execute'>;
type Sink = Frame['sink'];

/** A variable that is only passed on is not read yet. */
function passedOn(args: readonly Argument[], scope: Scope): Given[] {
  const { pass, frame } = scope;
  return args.flatMap((argument) => {
    const variable = variableNamed(argument.value, frame.body);
    return variable === undefined
      ? givenBy([argument], scope)
      : { ...argument, given: argument.value, value: variableOf(pass, frame, variable) };
  });
}

/** Something that cannot be read has run. It may have put what it was given into its outputs, and into any temp table. */
function runUnread(pass: Pass, frame: Frame, args: readonly Given[]): void {
  const value = derived([sourced(UNTRACED), ...args.map((argument) => argument.value)]);
  noteUnknown(pass, frame);
  for (const { given, isOutput, value: own } of args) {
    if (!isOutput) noteRead(pass, frame, own);
    const variable =
      isOutput || frame.body.dialect === 'postgres' ? variableNamed(given, frame.body) : undefined;
    if (variable !== undefined)
      assign(pass, frame, [variable], derived([value, sourced(`?.${variable}`)]), true);
  }
  for (const slot of pass.tempTables) if (pass.get(slot)) taint(pass, slot, sourced(UNTRACED));
}

/**
 * Runs what a statement calls, and takes its rows to the statement's target. Where `work` gives a reason, the rows
 * that it collected are one unknown set. WITH RESULT SETS overrules both.
 */
function running(
  pass: Pass,
  frame: Frame,
  statement: Running,
  collects: boolean,
  work: (sink: Sink, seen: (readonly Column[])[]) => string | undefined,
): void {
  const { into, resultSets, line, status } = statement;
  const seen: (readonly Column[])[] = [];
  const own: Sink = into.to === 'client' ? undefined : (rows) => deliver(pass, frame, into, rows);
  const reason = work(collects || resultSets ? ({ columns }) => void seen.push(columns) : own, seen);
  if (!pass.path) return;
  if (status !== undefined) assign(pass, frame, [status], NUMBER);
  // Whichever columns come, they are among these.
  const any = seen.length === 1 ? seen[0]! : [...seen.flat(), gap()];
  if (!resultSets)
    return reason === undefined
      ? undefined
      : deliver(pass, frame, into, unknownRows(pass, frame, line, reason, any));
  for (const [at, columns] of resultSets.entries()) {
    if (!columns) {
      deliver(
        pass,
        frame,
        into,
        unknownRows(pass, frame, line, 'WITH RESULT SETS names a type in the place of columns', any),
      );
      continue;
    }
    // The promised names are new ones for the columns that come.
    const candidates = (seen.length === resultSets.length ? [seen[at]!] : seen).map((all) =>
      columns.map(({ name }, position) =>
        all.length === columns.length && !all.some(({ isGap }) => isGap)
          ? all[position]!.value
          : derived([fieldOf(rowOf(all), name), rowOf(all)]),
      ),
    );
    const traced = columns.map(({ name }, position) =>
      columnOf(
        undefined,
        derived(
          candidates.length > 0
            ? candidates.map((values) => values[position]!)
            : [sourced(`?.${name.toLowerCase()}`)],
        ),
      ),
    );
    const facts = newFacts();
    facts.rows.addTable([], []);
    deliver(
      pass,
      frame,
      into,
      rowsAt(pass, frame, line, { kind: 'promised', columns }, { columns: traced, facts }),
    );
  }
}

/** Runs each of some alternatives from here, and goes on from the ends of all. */
function eitherOf<T>(
  pass: Pass,
  alternatives: readonly T[],
  run: (alternative: T, at: number) => void,
): void {
  const start = pass.path;
  let end: typeof start;
  collapsing(pass, true, () =>
    pass.within({ isConditional: pass.place.isConditional || alternatives.length > 1 }, () => {
      alternatives.forEach((alternative, at) => {
        pass.path = start;
        run(alternative, at);
        end = pass.merge(end, pass.path);
      });
      pass.path = end;
    }),
  );
}

/** PostgreSQL's CALL gives the outputs as one row. */
function giveOutputs(pass: Pass, frame: Frame, callee: Frame, { into, line }: Running): void {
  const outputs = callee.body.parameters.filter(({ direction }) => direction !== 'in');
  if (!pass.path || outputs.length === 0) return;
  const columns = outputs.map((one) => columnOf(one.name, outputOf(pass, callee, one)));
  deliver(pass, frame, into, unknownRows(pass, frame, line, 'CALL gives this row', columns));
}

export function runProcedure(pass: Pass, frame: Frame, statement: StatementOf<'procedure'>): void {
  const { name, line, status, runsAsSql = [] } = statement;
  const args = passedOn(statement.args, scopeOf(pass, frame));
  const overloads = pass.catalog.routines(name.parts, frame.body);
  const bodies = overloads.map((object) => pass.catalog.bodyOf(object));
  const unread = `it calls ${name.parts.join('.')}, whose body cannot be read`;
  // An older map has no types for what comes by the database's name.
  const isUntyped = name.parts.length > 2 && !pass.options.typesAll;
  const returned: Value[] = [];
  running(pass, frame, statement, isUntyped, (sink) => {
    if (bodies.length === 0 || bodies.includes(undefined)) {
      for (const at of runsAsSql) noteRunAsSql(pass, args[at]!.value);
      runUnread(pass, frame, args);
      return unread;
    }
    eitherOf(pass, overloads, (object, at) => {
      const callee = newFrame(pass.numberOf(statement, frame, at), bodies[at]!, object, frame, {
        line,
        sink,
      });
      if (callBody(pass, callee, args, true) && frame.body.dialect === 'postgres')
        giveOutputs(pass, frame, callee, statement);
      returned.push(...callee.returned);
    });
    return isUntyped ? unread : undefined;
  });
  // A function gives its value here, too.
  if (status !== undefined && returned.length > 0)
    assign(pass, frame, [status], { ...joinAll(returned), copy: undefined, term: undefined });
}

/** True where a hole decides which columns come: in the select list, or for the name of a table. */
function dependsOnHole({ source, columns }: Rows): boolean {
  if (source.kind !== 'query') return false;
  const items = selectsOf(source).flatMap((select) => select.items);
  const texts = [...nodesIn(items.map(({ value }) => value))].map((node) =>
    node.kind === 'literal' ? node.text : node.kind === 'column' ? node.parts.join() : '',
  );
  const tables = [...nodesIn(source)].map((node) => (node.kind === 'table' ? node.name.parts.join() : ''));
  return [...texts, ...tables, ...columns.map(({ name = '' }) => name)].some((text) => HOLE.test(text));
}

function textOf(pass: Pass, frame: Frame, { text }: StatementOf<'execute'>): Value {
  const scope = scopeOf(pass, frame);
  // Between the parentheses of EXEC, NULL is an empty text.
  if (text.kind !== 'operator' || text.operator !== '+') return pass.valueOf(text, scope);
  return joinedText(
    text.operands.map((part) => pass.valueOf(part, scope)),
    nullAsEmpty,
  );
}

/** Text that can be anything may stand for a name or a condition, or else for clauses that can be left out. */
function bodyOf(pass: Pass, { body: caller }: Frame, { sql, isRaw }: Variant, declarations: string): Body {
  const texts = isRaw ? [sql, sql.replaceAll(HOLES.raw.sample, ' ')] : [sql];
  const bodies = texts.map((text) => pass.parse(text, declarations, caller));
  return (
    bodies.find(({ statements }) => ![...nodesIn(statements)].some(({ kind }) => kind === 'unknown')) ??
    bodies[0]!
  );
}

/** Equal for bodies whose statements list the same columns. */
function selectListsOf({ statements }: Body): string {
  const queries = [...nodesIn(statements)].flatMap((node) =>
    node.kind === 'rows' && node.source.kind === 'query' ? node.source : [],
  );
  const nameOf = ({ alias, value }: Item): unknown =>
    alias ?? (value.kind === 'column' ? value.parts.at(-1) : value.kind);
  return JSON.stringify(queries.map((query) => selectsOf(query)[0]!.items.map(nameOf)));
}

export function runDynamic(pass: Pass, frame: Frame, statement: StatementOf<'execute'>): void {
  const { line, isName } = statement;
  const scope = scopeOf(pass, frame);
  const value = textOf(pass, frame, statement);
  const args = passedOn(statement.args, scope);
  const declared = statement.declarations && pass.valueOf(statement.declarations, scope);
  const declarations = declared ? constantOf(declared.text) : '';
  const namesRunner = isName && variantsOf(value.text).some(({ sql }) => /sp_executesql/i.test(sql));
  for (const run of [value, declared, namesRunner ? args[0]?.value : undefined])
    if (run) noteRunAsSql(pass, run);
  const text = withoutNull(value.text);
  const variants: (Variant | undefined)[] = text && !isName ? variantsOf(text) : [];
  const isConstant =
    !frame.built &&
    [statement.text, statement.declarations].every((own) => !own || isConstantText(own, frame.body));
  const isRaw = isName || declarations === undefined || variants.some((variant) => variant!.isRaw);
  const bodies = variants.map((variant) => bodyOf(pass, frame, variant!, declarations ?? ''));
  const hasOtherColumns = text && !showsAll(text) && new Set(bodies.map(selectListsOf)).size > 1;
  const isTyped = !isRaw && !hasOtherColumns && (isConstant || (pass.options.typesAll ?? false));
  // A text with a hole may be NULL, and then nothing runs.
  if (
    !isConstant &&
    (text !== value.text || variants.length === 0 || variants.some((variant) => variant!.hasHoles)) &&
    frame.body.dialect === 'tsql'
  )
    variants.push(undefined);

  running(pass, frame, statement, !isTyped, (sink, seen) => {
    const number = pass.numberOf(statement, frame);
    const take = sink ?? ((rows: Rows): void => deliver(pass, frame, { to: 'client' }, rows));
    const checked: Sink = (rows) =>
      take(
        rows.frame.built && dependsOnHole(rows)
          ? { ...rows, source: { kind: 'unknown', reason: BUILT } }
          : rows,
      );
    const start = pass.path;
    eitherOf(pass, variants, (variant, at) => {
      if (!variant) return;
      const body = bodies[at]!;
      const built = isConstant ? undefined : { statement: number, variant: at, holes: derived([value]) };
      callBody(
        pass,
        newFrame(pass.numberOf(body, frame, number), body, undefined, frame, { line, sink: checked, built }),
        args,
        true,
      );
    });
    if (isTyped && variants.length > 0) return undefined;
    pass.path = pass.merge(start, pass.path);
    if (isRaw) {
      runUnread(pass, frame, [...args, { value }]);
      seen.push([gap()]);
    }
    if (isName) return 'it calls a procedure whose name is a variable';
    return statement.text.kind === 'unknown' ? statement.text.reason : BUILT;
  });
}
