import type { Body } from './body.js';
import type { DatabaseObject, Library } from './library.js';
import { type Columns, queryOfView, Tracer } from './lineage.js';
import { ProbeWriter, Unprobeable } from './probe.js';
import { type Item, itemsOf, type Query, readQuery } from './query.js';
import type { Frame, Rows, Send } from './sends.js';
import type { Source } from './source.js';

/** What to ask the server about some rows, and what the text alone says of them. */
export interface Question {
  readonly probe: string;
  readonly tracer: Tracer;
  readonly traced: Columns;
  /** The columns that hold JSON, by lower-case name, each with its shape where that can be asked for. */
  readonly json: ReadonlyMap<string, JsonQuestion | undefined>;
}

/** The rows behind a FOR JSON PATH. */
export interface JsonQuestion extends Question {
  readonly isList: boolean;
  readonly root: string | undefined;
}

export interface SetQuestion extends Question {
  readonly format: 'json' | 'xml' | undefined;
  readonly document: JsonQuestion | undefined;
  /** The columns that go into a document whose shape cannot be asked for. */
  readonly contents?: Pick<Question, 'tracer' | 'traced'>;
  /** The positions of the columns that tell of the error that a CATCH block caught. */
  readonly failure: { readonly number?: number; readonly message?: number } | undefined;
}

export type Asked = SetQuestion | { readonly reason: string };

const MAX_JSON_DEPTH = 8;

/** The query in `(SELECT … FOR JSON …)`, with or without JSON_QUERY around it. */
function jsonIn(source: Source, { expression }: Item): { query?: Query } | undefined {
  const isWrapped =
    source.key(expression.from) === 'JSON_QUERY' && source.after(expression.from + 1) === expression.to;
  const inner = source.bare(isWrapped ? source.inside(expression.from + 1) : expression);
  const query = source.key(inner.from) === 'SELECT' ? readQuery(source, inner) : undefined;
  if (query?.format && source.key(query.format.from + 1) === 'JSON') return { query };
  return isWrapped ? {} : undefined;
}

class Asker {
  constructor(
    private readonly library: Library,
    private readonly frame: Frame,
  ) {}

  probe(write: (writer: ProbeWriter) => string): string {
    const writer = new ProbeWriter(this.library);
    return writer.finish(write(writer));
  }

  trace(query: Query | undefined): Pick<Question, 'tracer' | 'traced'> {
    const tracer = new Tracer(this.library);
    return { tracer, traced: tracer.trace(this.frame, query) };
  }

  /** `outer` are the queries around this one, whose tables it can name. */
  jsonColumns(query: Query, outer: readonly Query[]): Question['json'] {
    const found = new Map<string, JsonQuestion | undefined>();
    for (const item of query.arms.length === 1 ? query.arms[0]!.items : []) {
      const json = jsonIn(this.frame.body.source, item);
      if (json)
        found.set(
          item.alias?.toLowerCase() ?? '',
          json.query && this.document(json.query, [...outer, query]),
        );
    }
    return found;
  }

  document(query: Query, outer: readonly Query[]): JsonQuestion | undefined {
    const { frame } = this;
    const { source } = frame.body;
    const format = query.format!;
    if (source.key(format.from + 2) !== 'PATH' || outer.length > MAX_JSON_DEPTH) return undefined;
    const probe = this.probe((writer) =>
      outer.reduceRight(
        (inner, { from, main, arms: [arm] }) => {
          const tables = arm!.from ? `${writer.text(frame, arm!.from, [], true)} CROSS APPLY` : '';
          return `${writer.text(frame, { from, to: main })} SELECT TOP 0 nested.* FROM ${tables} (${inner}) AS nested`;
        },
        writer.query(frame, query, false),
      ),
    );
    const root = source.find(format, (key) => key === 'ROOT');
    return {
      probe,
      ...this.trace(query),
      json: this.jsonColumns(query, outer),
      isList: !source.some(format, (key) => key === 'WITHOUT_ARRAY_WRAPPER'),
      root:
        root === format.to
          ? undefined
          : source.key(root + 1) === '('
            ? source.tokens[root + 2]?.text
            : 'root',
    };
  }

  /** An OUTPUT clause's columns are its table's, except in a MERGE, where either row may be missing. */
  traceOutput({ statement, dml }: Extract<Rows, { kind: 'output' }>): Pick<Question, 'tracer' | 'traced'> {
    const { source, schema } = this.frame.body;
    const tracer = new Tracer(this.library);
    const table = statement.verb === 'MERGE' ? undefined : this.library.find(dml.target!.parts, schema);
    const own = table?.kind === 'table' ? tracer.ofTable(table) : undefined;
    const traced = itemsOf(source, dml.output!).flatMap(({ expression, alias, star }): Columns => {
      const name = source.name(expression.from);
      const [side = '', column] = name?.parts ?? [];
      const columns = /^(?:inserted|deleted)$/i.test(side) ? own : undefined;
      if (star) return columns ?? [undefined];
      const found =
        name?.to === expression.to &&
        columns?.find((one) => one.name?.toLowerCase() === column?.toLowerCase());
      return [{ notNull: false, slot: {}, ...found, name: alias ?? (found ? found.name : undefined) }];
    });
    return { tracer, traced };
  }
}

/** The position of the column that comes from an error function, or from a variable that was given its value. */
function positionOf(body: Body, items: readonly Item[], name: string): number | undefined {
  const { source } = body;
  const position = items.findIndex(({ expression }) =>
    source.some(expression, (key, at) => {
      const earlier = body.assignments.get(source.variable(at) ?? '')?.findLast((one) => one.at < at)?.value;
      return key === name || (earlier !== undefined && source.some(earlier, (inner) => inner === name));
    }),
  );
  return position < 0 || items.some(({ star }) => star) ? undefined : position;
}

function failureOf({ frame: { body }, rows, inCatch }: Send): SetQuestion['failure'] {
  if (!inCatch || rows.kind !== 'query' || rows.query.format) return undefined;
  const { items } = rows.query.arms[0]!;
  const [number, message] = ['ERROR_NUMBER', 'ERROR_MESSAGE'].map((name) => positionOf(body, items, name));
  return number === undefined && message === undefined ? undefined : { number, message };
}

function orReason(ask: () => SetQuestion): Asked {
  try {
    return ask();
  } catch (error) {
    if (error instanceof Unprobeable) return { reason: error.message };
    throw error;
  }
}

const PLAIN = { json: new Map(), format: undefined, document: undefined, failure: undefined };

export function questionFor(send: Send, library: Library): Asked {
  const { frame, rows } = send;
  if (rows.kind === 'unknown') return rows;
  const asker = new Asker(library, frame);
  return orReason(() => {
    const probe = asker.probe((writer) => writer.statement(frame, rows));
    if (rows.kind === 'output') return { ...PLAIN, probe, ...asker.traceOutput(rows) };
    if (rows.kind === 'promised') return { ...PLAIN, probe, ...asker.trace(undefined) };
    const { query } = rows;
    if (!query.format)
      return {
        ...PLAIN,
        probe,
        ...asker.trace(query),
        json: asker.jsonColumns(query, []),
        failure: failureOf(send),
      };
    const format = frame.body.source.key(query.format.from + 1) === 'JSON' ? 'json' : 'xml';
    const document = format === 'json' ? asker.document(query, []) : undefined;
    return { ...PLAIN, probe, ...asker.trace(undefined), format, document, contents: asker.trace(query) };
  });
}

/** A table-valued function is asked by a call that gives no row. */
export function questionForFunction({ schema, name }: DatabaseObject, body: Body, library: Library): Asked {
  const frame = { body, caller: undefined };
  const asker = new Asker(library, frame);
  const quoted = [schema, name].map((part) => `[${part.replaceAll(']', ']]')}]`).join('.');
  return orReason(() => ({
    ...PLAIN,
    probe: asker.probe((writer) => {
      const values = body.header.parameters.map(({ from }) => writer.text(frame, { from, to: from + 1 }));
      return `SELECT TOP 0 * FROM ${quoted}(${values.join(', ')})`;
    }),
    ...asker.trace(queryOfView(body)),
  }));
}
