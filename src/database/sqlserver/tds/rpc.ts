import { remembered } from '../../../values/remembered.js';
import type { ScalarType, TableType, Value } from '../../../values/sql-type.js';
import type { Argument, TableRow } from '../../call.js';
import type { Collation } from './collation.js';
import { type Encoder, encoderFor, writeTable } from './encode.js';
import { Writer } from './writer.js';

export interface RpcParameter {
  /** Without `@`. */
  readonly name: string;
  readonly type: ScalarType | TableType;
  /** Undefined asks for the declared default. */
  readonly value: Argument;
  readonly output?: boolean;
}

export interface Rpc {
  /** Already quoted. */
  readonly procedure: string;
  readonly parameters: readonly RpcParameter[];
}

const NEXT_RPC = 0xff;
const BY_REFERENCE = 0x01;
const USE_DEFAULT = 0x02;
export const EXECUTE_SQL = 'sp_executesql';
const EXECUTE_SQL_ID = 10;

/** Writes the requests of one connection. */
export class RequestWriter {
  readonly #encoders = new WeakMap<ScalarType, Encoder>();

  constructor(private readonly collation: Collation) {}

  #start(transaction: Buffer): Writer {
    return new Writer().int(22, 4).int(18, 4).int(2, 2).bytes(transaction).int(1, 4);
  }

  batch(sql: string, transaction: Buffer): Buffer {
    return this.#start(transaction).utf16(sql).finish();
  }

  /** One message holds any number of calls, and the server answers each in turn. */
  rpcs(rpcs: readonly Rpc[], transaction: Buffer): Buffer {
    const out = this.#start(transaction);
    rpcs.forEach(({ procedure, parameters }, index) => {
      if (index > 0) out.byte(NEXT_RPC);
      if (procedure === EXECUTE_SQL) out.int(0xffff, 2).int(EXECUTE_SQL_ID, 2);
      else out.text(procedure, 2);
      out.int(0, 2);
      for (const parameter of parameters) this.#parameter(out, parameter);
    });
    return out.finish();
  }

  #parameter(out: Writer, { name, type, value, output }: RpcParameter): void {
    out.text(name && `@${name}`, 1);
    if (type.kind === 'table') {
      const rows = value as readonly TableRow[];
      return writeTable(out.byte(rows.length === 0 ? USE_DEFAULT : 0), type, rows, this.collation);
    }
    const encoder = remembered(this.#encoders, type, () => encoderFor(type, this.collation));
    out.byte((output ? BY_REFERENCE : 0) | (value === undefined ? USE_DEFAULT : 0)).bytes(encoder.info);
    encoder.write(out, (value ?? null) as Value);
  }
}
