import { LRUCache } from 'lru-cache';
import pg from 'pg';
import type { Column } from '../catalog.js';
import type { ResultSet, RowBlock } from '../database.js';
import { wireBlock } from './messages.js';
import { type Decoder, decoderFor } from './text-format.js';
import type { TypeRegistry } from './types.js';

interface Layout {
  readonly columns: readonly Column[];
  readonly decoders: readonly Decoder[];
}

/** Takes each run of rows. */
export type Receiver = (block: RowBlock, set: ResultSet) => void;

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
    if (this.#layout) this.sink!.receive(wireBlock(bytes, count, this.#layout.decoders), this.set!);
    else this.firstCell ??= wireBlock(bytes, 1, [String]).read([0])[0]![0] as string;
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
