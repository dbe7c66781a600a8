import type { GraphQLError } from 'graphql';
import type { Column } from '../../database/column.js';
import type { RowBlock } from '../../database/database.js';
import type { Limits } from '../../map/schema.js';
import type { Form, Operation, Result } from '../../plan/plan.js';
import { isMiss } from '../../plan/matching.js';
import { matchColumn } from '../../plan/shapes.js';
import { remembered } from '../../values/remembered.js';
import { compositeOf, isScalarType } from '../../values/sql-type.js';
import { limitExceeded } from '../errors.js';
import { hasDeclaredColumns } from '../results/fitting.js';
import type { Lease } from './memory.js';

// JSON, arrays and composites take many times their bytes once they are decoded.

const VALUE_BYTES = 64;
/** A lower `limits.memory` makes requests take turns, and refuses none. */
const SMALLEST_LIMIT = 320 * 2 ** 20;

/** What an operation may decode of a set. */
interface Decoding {
  readonly positions: readonly number[];
  /** Its objects may become rows. */
  readonly isTyped: boolean;
}

const parsesText = ({ scalar, nested }: Form): boolean => scalar === 'JSON' || nested !== undefined;

function decodingOf({ results, outputs }: Operation, columns: readonly Column[]): Decoding {
  const fieldsOf = (result: Result): { source: string; shape: Form }[] =>
    result.form === 'rows'
      ? [...result.type.columns]
      : result.form === 'values'
        ? [{ source: 'column1', shape: result.shape }]
        : [];
  const parsed = results.flatMap(fieldsOf).flatMap(({ source, shape }) => {
    const position = parsesText(shape) ? matchColumn(source, columns) : undefined;
    return position === undefined || isMiss(position) ? [] : [{ position, shape }];
  });
  const ofRows = results.filter((result) => result.form === 'rows');
  const isDocument =
    columns.length === 1 && ofRows.length > 0 && !ofRows.some((one) => hasDeclaredColumns(one, columns));
  const positions = columns.flatMap(({ type }, at) => {
    const isStructured = !isScalarType(type) || type.kind === 'json' || compositeOf(type) !== undefined;
    const isParsed = type.kind === 'text' && (isDocument || parsed.some(({ position }) => position === at));
    return isStructured || isParsed ? [at] : [];
  });
  return { positions, isTyped: isDocument || [...parsed, ...outputs].some(({ shape }) => shape.nested) };
}

const decodings = new WeakMap<readonly Column[], WeakMap<Operation, Decoding>>();

/** False where rows are only ever decoded a block at a time, as they are written. */
function keepsValues(
  { results, outputs, cache }: Operation,
  { isTyped }: Decoding,
  { count }: RowBlock,
): boolean {
  const mayBeOneValue =
    count === 1 && (outputs.length > 0 || results.some(({ form, many }) => form === 'values' && !many));
  return isTyped || cache !== undefined || mayBeOneValue;
}

/** Counts what one request's rows will decode to, before any is decoded. */
export class DecodedValues {
  #kept = 0;
  #largestBlock = 0;
  #objects = 0;

  constructor(
    private readonly limits: Pick<Limits, 'memory' | 'rows'>,
    private readonly lease: Lease,
  ) {}

  reset(): void {
    this.#kept = 0;
    this.#largestBlock = 0;
    this.#objects = 0;
  }

  /** Returns the error where a limit is now passed. `allAtOnce` says that this reader keeps what it decodes. */
  add(
    operation: Operation,
    block: RowBlock,
    columns: readonly Column[],
    allAtOnce = false,
  ): GraphQLError | undefined {
    const known = remembered(decodings, columns, () => new WeakMap<Operation, Decoding>());
    const decoding = remembered(known, operation, () => decodingOf(operation, columns));
    const found = decoding.positions.length > 0 ? block.survey?.(decoding.positions) : undefined;
    if (!found) return undefined;
    const isKept = keepsValues(operation, decoding, block);
    // Those were counted as they arrived.
    if (allAtOnce && isKept) return undefined;
    const bytes = found.values * VALUE_BYTES;
    const stays = isKept || allAtOnce;
    const more = stays ? bytes : Math.max(0, bytes - this.#largestBlock);
    if (stays) this.#kept += more;
    else this.#largestBlock += more;
    if (decoding.isTyped) this.#objects += found.objects;

    const { rows } = this.limits;
    const limit = Math.max(this.limits.memory, SMALLEST_LIMIT);
    // A request that is alone is otherwise served however large it is.
    if (this.#kept + this.#largestBlock <= limit) return this.lease.take(more);
    return this.#objects > rows
      ? limitExceeded('rows', `A response holds at most ${rows} rows`)
      : limitExceeded('memory', `The JSON and arrays of a response decode to at most ${limit} bytes`);
  }
}
