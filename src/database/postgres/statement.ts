import { LRUCache } from 'lru-cache';
import pg from 'pg';
import { remembered } from '../../values/remembered.js';
import type { Column } from '../column.js';
import type { ResultSet, RowBlock } from '../database.js';
import { WireBlock } from '../wire-block.js';
import { PostgresRows } from './rows.js';
import type { TypeRegistry } from './types.js';

interface Layout {
  readonly columns: readonly Column[];
  readonly rows: PostgresRows;
}

/** Takes each run of rows. */
export type Receiver = (block: RowBlock, set: ResultSet) => void;

const ONE_TEXT = new PostgresRows([{ kind: 'text', name: 'text' }]);
const layouts = new WeakMap<TypeRegistry, LRUCache<string, Layout>>();

function layoutOf(fields: readonly pg.FieldDef[], types: TypeRegistry): Layout {
  const known = remembered(layouts, types, () => new LRUCache<string, Layout>({ max: 1000 }));
  const key = fields.map((field) => `${field.dataTypeID} ${field.dataTypeModifier} ${field.name}`).join('\0');
  let layout = known.get(key);
  if (!layout) {
    const columns = fields.map(({ name, dataTypeID, dataTypeModifier }) => ({
      name: name === '?column?' ? '' : name,
      type: types.typeOf(dataTypeID, dataTypeModifier),
    }));
    layout = { columns, rows: new PostgresRows(columns.map(({ type }) => type)) };
    known.set(key, layout);
  }
  return layout;
}

/** One statement in a pipeline. Its rows stay as the server's bytes. */
export class Statement extends pg.Query {
  declare readonly text: string;
  /** Set where the statement is to be prepared. */
  declare name: string | undefined;
  /** Where there is no receiver: the text of the first cell. */
  firstCell: string | undefined;
  set: ResultSet | undefined;
  fields: readonly pg.FieldDef[] = [];
  tag = '';
  error: unknown;
  readonly notices: string[] = [];
  readonly ended: Promise<void>;
  done = false;
  #end!: () => void;
  #layout: Layout | undefined;

  constructor(
    text: string,
    values: readonly (string | null)[] = [],
    private readonly sink?: { readonly types: TypeRegistry; readonly receive: Receiver },
  ) {
    super(text, values as string[]);
    this.ended = new Promise((resolve) => (this.#end = resolve));
  }

  handleRowDescription({ fields }: { fields: readonly pg.FieldDef[] }): void {
    this.fields = fields;
    if (!this.sink) return;
    this.#layout = layoutOf(fields, this.sink.types);
    this.set = { columns: this.#layout.columns, blocks: [] };
  }

  takeRows(bytes: Buffer, count: number): void {
    if (this.#layout) this.sink!.receive(new WireBlock(bytes, count, this.#layout.rows), this.set!);
    else this.firstCell ??= new WireBlock(bytes, 1, ONE_TEXT).read([0])[0]![0] as string;
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.tag = text;
  }

  handleError(error: unknown): void {
    this.error ??= error;
    this.handleReadyForQuery();
  }

  handleReadyForQuery(): void {
    this.done = true;
    this.#end();
  }
}
