import type { Value } from '../../values/sql-type.js';
import { readRows } from '../database.js';
import { DatabaseError } from '../database-error.js';
import type { Answer, TransactionState } from './tds/reply.js';
import { EXECUTE_SQL, type Rpc } from './tds/rpc.js';
import { NVARCHAR_MAX } from './types.js';

// With two levels, a procedure's stray COMMIT only lowers the count, and all can still be undone.
export const BEGIN = 'BEGIN TRANSACTION; BEGIN TRANSACTION;';
export const COMMIT = 'COMMIT; COMMIT;';
export const BEGIN_WITH_ID = `${BEGIN} SELECT CAST(txid_current() AS bigint) AS [id];`;

type Ending = TransactionState['ended'];

/** Asks Babelfish what became of a transaction. */
export function askFate(id: Value): Rpc {
  return {
    procedure: EXECUTE_SQL,
    parameters: [
      { name: '', type: NVARCHAR_MAX, value: 'SELECT CAST(txid_status(@id) AS varchar(20))' },
      { name: '', type: NVARCHAR_MAX, value: '@id bigint' },
      { name: 'id', type: { kind: 'bigint', name: 'bigint' }, value: id },
    ],
  };
}

export function fateIn({ result }: Answer): Ending {
  const status = result.sets[0] && readRows(result.sets[0])[0]?.[0];
  // Without an answer, no rollback is claimed.
  return status === 'in progress' ? undefined : status === 'aborted' ? 'rolled back' : 'committed';
}

export function endedByProcedure(ending: Ending): DatabaseError {
  if (ending === 'committed') {
    return new DatabaseError(
      ending,
      "the procedure committed its caller's transaction, so the work before that could not be undone",
    );
  }
  return new DatabaseError(
    'rolled back',
    ending
      ? "the procedure rolled back its caller's transaction, which does not cover what it wrote after that"
      : "the procedure's BEGIN and COMMIT statements do not pair up, so the transaction was rolled back",
  );
}
