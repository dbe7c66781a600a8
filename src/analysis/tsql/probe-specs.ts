import type { Analysis } from '../analyze.js';
import type { DatabaseObject, SchemaCatalog } from '../catalog.js';
import type { Column, Rows } from '../pass/context.js';
import { Variables } from '../pass/variables.js';
import { type Query, selectsOf } from '../tree.js';
import type { TsqlBody } from './body.js';
import { ProbeWriter, type Site, Unprobeable } from './probe.js';

/** What to ask the server about some rows, and what the pass says of their columns. */
export interface ProbeSpec {
  readonly probe: string;
  readonly columns: readonly Column[];
  /** The columns that hold JSON, by lower-case name, each with its shape where that can be asked for. */
  readonly json: ReadonlyMap<string, DocumentSpec | undefined>;
}

/** The rows behind a FOR JSON PATH. */
export interface DocumentSpec extends ProbeSpec {
  readonly isList: boolean;
  readonly root: string | undefined;
}

/** With `format`, the probe gives one column, and `columns` are those that go into it. */
export type SetSpec =
  | (ProbeSpec & { readonly format?: 'json' | 'xml'; readonly document?: DocumentSpec })
  | { readonly reason: string };

const MAX_JSON_DEPTH = 8;

export class ProbeSpecs {
  constructor(
    private readonly catalog: SchemaCatalog,
    private readonly analysis: Analysis,
  ) {}

  #probe(write: (writer: ProbeWriter) => string): string {
    const writer = new ProbeWriter(this.catalog, this.analysis);
    return writer.finish(write(writer));
  }

  /** `outer` are the queries around this one, whose tables it can name. */
  #jsonColumns(
    site: Site,
    query: Query,
    columns: readonly Column[],
    outer: readonly Query[],
  ): ProbeSpec['json'] {
    const [only, ...others] = selectsOf(query);
    const own =
      others.length > 0
        ? []
        : columns.filter(
            ({ json, name }) =>
              json && only!.items.some(({ alias, value }) => alias === name && value.kind !== 'star'),
          );
    return new Map(
      own.map(({ name = '', json }) => [
        name.toLowerCase(),
        json!.query && this.#document(site, json!.query, json!.traced!.columns, [...outer, query]),
      ]),
    );
  }

  #document(
    site: Site,
    query: Query,
    columns: readonly Column[],
    outer: readonly Query[],
  ): DocumentSpec | undefined {
    const { isPath, isList, root } = query.format!;
    if (!isPath || outer.length > MAX_JSON_DEPTH) return undefined;
    const probe = this.#probe((writer) =>
      outer.reduceRight(
        (inner, around) => {
          const span = selectsOf(around)[0]!.spans!.tables;
          const tables = span ? `${writer.text(site, span, [], true)} CROSS APPLY` : '';
          return `${writer.text(site, { from: around.from, to: around.spans!.main })} SELECT TOP 0 nested.* FROM ${tables} (${inner}) AS nested`;
        },
        writer.query(site, query, false),
      ),
    );
    return { probe, columns, json: this.#jsonColumns(site, query, columns, outer), isList, root };
  }

  #orReason(make: () => SetSpec): SetSpec {
    try {
      return make();
    } catch (error) {
      if (error instanceof Unprobeable) return { reason: error.message };
      throw error;
    }
  }

  ofRows(rows: Rows): SetSpec {
    const { source, columns } = rows;
    return this.#orReason(() => {
      const plain = { probe: this.#probe((writer) => writer.statement(rows)), columns, json: new Map() };
      if (source.kind !== 'query') return plain;
      if (!source.format) return { ...plain, json: this.#jsonColumns(rows, source, columns, []) };
      const { type } = source.format;
      return {
        ...plain,
        format: type,
        document: type === 'json' ? this.#document(rows, source, columns, []) : undefined,
      };
    });
  }

  /** A table-valued function is asked by a call that gives no row. */
  ofFunction({ schema, name }: DatabaseObject): SetSpec {
    const { frame, returned } = this.analysis;
    const quoted = [schema, name].map((part) => `[${part.replaceAll(']', ']]')}]`).join('.');
    const site = { frame, variables: new Variables() };
    return this.#orReason(() => ({
      probe: this.#probe((writer) => {
        const values = (frame.body as TsqlBody).header.parameters.map(({ from }) =>
          writer.text(site, { from, to: from + 1 }),
        );
        return `SELECT TOP 0 * FROM ${quoted}(${values.join(', ')})`;
      }),
      columns: frame.returnedRows[0]?.columns ?? returned,
      json: new Map(),
    }));
  }
}
