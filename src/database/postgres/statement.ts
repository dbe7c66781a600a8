import { LRUCache } from 'lru-cache';
import pg from 'pg';
import type { Column } from '../catalog.js';
import type { ResultSet, RowBlock } from '../database.js';
import { type Decoder, decoderFor } from './text-format.js';
import type { TypeRegistry } from './types.js';

export type Cells = (string | null)[];

interface Layout {
  readonly columns: readonly Column[];
  readonly decoders: readonly Decoder[];
}

/** Takes each run of rows, with about the memory that it needs. */
export type Receiver = (block: RowBlock, bytes: number, set: ResultSet) => void;

const BLOCK_BYTES = 32_768;
const layouts = new WeakMap<TypeRegistry, LRUCache<string, Layout>>();

function layoutOf(fields: readonly pg.FieldDef[], types: TypeRegistry): Layout {
  let known = layouts.get(types);
  if (!known) layouts.set(types, (known = new LRUCache({ max: 1000 })));
  const key = fields.map((field) => `${field.dataTypeID} ${field.dataTypeModifier} ${field.name}`).join('\0');
  let layout = known.get(key);
  if (!layout) {
    const columns = fields.map(({ name, dataTypeID, dataTypeModifier }) => ({
      name: name === '?column?' ? '' : name,
      type: types.typeOf(dataTypeID, dataTypeModifier),
    }));
    known.set(key, (layout = { columns, decoders: columns.map(({ type }) => decoderFor(type)) }));
  }
  return layout;
}

/** A full block waits outside the JavaScript heap, as one buffer instead of a string for each cell. */
function blockOf(rows: readonly Cells[], { decoders }: Layout, full: boolean): RowBlock {
  const held = full ? Buffer.from(JSON.stringify(rows)) : rows;
  return {
    count: rows.length,
    read: reader(held, decoders),
  };
}

function reader(held: Buffer | readonly Cells[], decoders: readonly Decoder[]): RowBlock['read'] {
  return (positions) =>
    (Buffer.isBuffer(held) ? (JSON.parse(held.toString()) as Cells[]) : held).map((row) =>
      positions.map((at) => {
        const cell = row[at] ?? null;
        return cell === null ? null : decoders[at]!(cell);
      }),
    );
}

/** One statement in a pipeline. It takes pg's place in reading rows, so that they stay text. */
export class Statement extends pg.Query {
  declare readonly text: string;
  /** Set where the statement is to be prepared. */
  declare name: string | undefined;
  /** Where there is no receiver. */
  received: Cells[] = [];
  set: ResultSet | undefined;
  tag = '';
  error: unknown;
  readonly notices: string[] = [];
  readonly ended: Promise<void>;
  done = false;
  #end!: () => void;
  #layout: Layout | undefined;
  #bytes = 0;

  constructor(
    text: string,
    values: readonly (string | null)[] = [],
    private readonly sink?: { readonly types: TypeRegistry; readonly receive: Receiver },
  ) {
    super(text, values as string[]);
    this.ended = new Promise((resolve) => (this.#end = resolve));
  }

  handleRowDescription({ fields }: { fields: readonly pg.FieldDef[] }): void {
    if (!this.sink) return;
    this.#layout = layoutOf(fields, this.sink.types);
    this.set = { columns: this.#layout.columns, blocks: [] };
  }

  handleDataRow({ fields, length }: { fields: Cells; length: number }): void {
    this.received.push(fields);
    this.#bytes += length;
    if (this.#bytes >= BLOCK_BYTES) this.#flush(true);
  }

  #flush(full: boolean): void {
    if (!this.#layout || this.received.length === 0) return;
    this.sink!.receive(blockOf(this.received, this.#layout, full), this.#bytes, this.set!);
    this.received = [];
    this.#bytes = 0;
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.tag = text;
    this.#flush(false);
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
