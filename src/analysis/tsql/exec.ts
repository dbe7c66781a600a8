import type { Argument, Expression, SessionChange, Span, Statement, StatementOf, Target } from '../tree.js';
import { command, type Located } from './commands.js';
import { readColumns } from './definitions.js';
import { type Reader, unknownAt, Unreadable } from './reader.js';

/** The server's own procedures that send no rows. */
const SILENT =
  /^(?:sp_(?:set_session_context|(?:get|release)applock|xml_(?:prepare|remove)document|(?:add|update|drop)extendedproperty|rename|recompile|refreshview|send_dbmail|start_job|add(?:srv)?rolemember|addmessage)|xp_logevent|pg_sleep)$/;
/** They run their argument as SQL or as a command. */
const RUNS_TEXT =
  /^(?:xp_cmdshell|sp_oa(?:create|method)|sp_msforeach(?:table|db)|sp_execute_external_script|sp_(?:executesql|sqlexec|prepexec|prepare|cursoropen))$/;

function readArguments(reader: Reader, span: Span): Argument[] {
  const { source } = reader;
  return source.split(span).map(({ from, to }) => {
    const name = source.key(from + 1) === '=' ? source.variable(from) : undefined;
    const isOutput = to > from + 1 && /^OUT(?:PUT)?$/.test(source.key(to - 1));
    const own = { from: name === undefined ? from : from + 2, to: isOutput ? to - 1 : to };
    const value = reader.expression(own);
    // A bare word is a string here.
    if (value.kind !== 'column') return { name, value, isOutput };
    return { name, value: { kind: 'literal', type: 'string', text: value.parts.join('.'), ...own } };
  });
}

function readResultSets(reader: Reader, span: Span): StatementOf<'procedure'>['resultSets'] {
  const { source } = reader;
  const sets = source.find(span, (key) => key === 'SETS') + 1;
  if (sets > span.to || source.key(sets) === 'UNDEFINED') return undefined;
  const listed = source.key(sets) === '(' ? source.split(source.inside(sets)) : [];
  return listed.map(({ from }) =>
    source.key(from) === '(' ? readColumns(reader, source.inside(from)) : undefined,
  );
}

function sessionChangeOf(reader: Reader, name: string, args: readonly Argument[]): SessionChange | undefined {
  const argument = (own: string, position: number): Expression | undefined =>
    (args.find((one) => one.name === own) ?? args.filter((one) => !one.name)[position])?.value;
  const spelt = (value: Expression | undefined): string =>
    value ? reader.source.cut(value).toLowerCase() : '';
  if (name === 'sp_set_session_context') return { what: 'context' };
  if (name.startsWith('sp_xml_'))
    return { what: `document ${spelt(args[0]?.value)}`, isRelease: name.includes('remove') };
  if (!name.endsWith('applock')) return undefined;
  const isRelease = name.includes('release');
  // An app lock belongs to the transaction, unless its owner is given.
  const owner = argument('lockowner', isRelease ? 1 : 2);
  const isForTransaction = !owner || (owner.kind === 'literal' && !/session/i.test(owner.text));
  return isForTransaction ? undefined : { what: `lock ${spelt(argument('resource', 0))}`, isRelease };
}

/** Reads the EXEC at `start`, which is the statement itself or gives the rows of an INSERT. */
export function readExec(
  reader: Reader,
  at: Located,
  start: number,
  into: Target,
  isOwn: (parts: readonly string[]) => boolean,
): Statement[] {
  const { source } = reader;
  let from = /^EXEC(?:UTE)?$/.test(source.key(start)) ? start + 1 : start;
  if (source.key(from) === 'AS') return [command(at, true)];
  const to = source.find({ from, to: at.to }, (key) => key === 'WITH');
  const running = { ...at, into, resultSets: readResultSets(reader, { from: to, to: at.to }) };
  if (source.key(from) === '(') {
    const [text, ...args] = readArguments(reader, source.inside(from));
    if (!text) throw new Unreadable();
    if (source.find({ from, to }, (key) => key === 'AT') === to)
      return [{ kind: 'execute', text: text.value, args, ...running }];
    const remote = unknownAt(source, source.inside(from), 'it runs SQL on another server');
    return [{ kind: 'execute', text: remote, args: [], ...running }];
  }
  const status = source.key(from + 1) === '=' ? source.variable(from) : undefined;
  if (status !== undefined) from += 2;
  const name = source.name(from);
  if (!name) throw new Unreadable();
  const args = readArguments(reader, { from: name.to, to });
  const last = name.parts.at(-1)!.toLowerCase();
  if (last.startsWith('@'))
    return [
      {
        kind: 'execute',
        text: reader.expression({ from, to: name.to }),
        isName: true,
        args,
        status,
        ...running,
      },
    ];
  const text = args.find((one) => one.name === 'stmt') ?? args[0];
  const declarations = args.find((one) => one.name === 'params') ?? args.find((one) => one !== text);
  if (last === 'sp_executesql' && name.parts.length < 3 && text) {
    const own = args.filter((one) => one !== text && one !== declarations);
    return [
      { kind: 'execute', text: text.value, declarations: declarations?.value, args: own, status, ...running },
    ];
  }
  const runs = !RUNS_TEXT.test(last) ? [] : last === 'sp_executesql' ? [text, declarations] : args;
  if (!SILENT.test(last) || running.resultSets || isOwn(name.parts)) {
    const runsAsSql = args.flatMap((one, position) => (runs.includes(one) ? position : []));
    return [{ kind: 'procedure', name, args, status, runsAsSql, ...running }];
  }
  const outputs = args.flatMap(({ value, isOutput }) =>
    isOutput && value.kind === 'variable' ? [value.name] : [],
  );
  return [
    command(at, !last.startsWith('sp_xml_'), sessionChangeOf(reader, last, args)),
    ...[...outputs, ...(status === undefined ? [] : [status])].map((variable): Statement => {
      const inputs = args.filter(({ isOutput }) => !isOutput);
      const value = { kind: 'call', parts: [last], args: inputs, tests: [], from, to } as const;
      return { kind: 'assign', target: [variable], value, ...at };
    }),
  ];
}
