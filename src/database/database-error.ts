import { type Address, fullName, type ProcedureName } from './catalog.js';
import type { Interrupt } from './interrupt.js';

export type Failure =
  /** THROW, RAISERROR or RAISE: the author wrote the message. */
  | 'raised'
  | 'conflict'
  /** A policy of row-level security refused a write. */
  | 'forbidden'
  /** The server refused a parameter; the message is safe to show. */
  | 'input'
  /** A deadlock or a passing fault, after which a read may be tried again. */
  | 'transient'
  | 'unavailable'
  /** Stopped through an `Interrupt`, whose reason is the cause. */
  | 'interrupted'
  | 'queue'
  /** The routine is no longer what the schema was made from. */
  | 'drift'
  /** The procedure ended its caller's transaction, in one of these two ways. */
  | 'committed'
  | 'rolled back'
  | 'system';

export const RAISED = 'the procedure raised it';

interface Details {
  /** SQL Server's error number, or PostgreSQL's SQLSTATE. */
  readonly number?: number | string;
  /** How far the call got: `unsent` changed nothing, and `unknown` may have finished. */
  readonly progress?: 'unsent' | 'stopped' | 'finished' | 'unknown';
  /** The words of the server or a driver, which may quote any value in any form. */
  readonly said?: string;
  /** Where in its procedure the server met the error. */
  readonly line?: number;
  readonly cause?: unknown;
  /** Every error that the author raised, where the call had several. */
  readonly raised?: readonly { readonly number: number; readonly message: string }[];
}

/** `reason` is in procql's own words and holds no value, so only it may be logged. `message` may be the server's. */
export class DatabaseError extends Error {
  readonly line: number | undefined;
  readonly number: number | string | undefined;
  readonly progress: NonNullable<Details['progress']>;
  readonly raised: Details['raised'];

  constructor(
    readonly failure: Failure,
    readonly reason: string,
    details: Details = {},
  ) {
    super(details.said ?? reason, { cause: details.cause });
    this.line = details.line;
    this.number = details.number;
    this.raised = details.raised;
    this.progress = details.progress ?? 'stopped';
  }

  withProgress(progress: DatabaseError['progress']): DatabaseError {
    const { number, line, cause, raised, message: said } = this;
    return new DatabaseError(this.failure, this.reason, { number, line, cause, raised, said, progress });
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.errors.length > 0)
    return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

/** An error's class and code, which unlike its message hold no value. */
export function kindOf(error: unknown): string {
  if (!(error instanceof Error)) return typeof error;
  const { code } = error as NodeJS.ErrnoException;
  return error.constructor.name + (/^(?:ERR_\w+|E[A-Z]+)$/.test(String(code)) ? ` ${code}` : '');
}

export function asDatabaseError(error: unknown): DatabaseError {
  return error instanceof DatabaseError
    ? error
    : new DatabaseError('system', `a fault in the gateway or its driver: ${kindOf(error)}`, {
        said: messageOf(error),
        cause: error,
      });
}

export function interrupted(reason: unknown, progress: DatabaseError['progress']): DatabaseError {
  return new DatabaseError('interrupted', messageOf(reason), { cause: reason, progress });
}

/** Waits for work that goes on without this waiter, who has sent nothing. */
export function unlessInterrupted<T>(work: Promise<T>, interrupt: Interrupt): Promise<T> {
  return new Promise((resolve, reject) => {
    const unlisten = interrupt.listen((reason) => reject(interrupted(reason, 'unsent')));
    work.finally(unlisten).then(resolve, reject);
  });
}

export const DRIFT_CURE = 'run "procql pull" and restart, or undo the change';

/** `change` names no value. */
export function drifted(
  procedure: ProcedureName,
  change: string,
  details: Details = { progress: 'unsent' },
): DatabaseError {
  return new DatabaseError('drift', `${fullName(procedure)}: ${change}; ${DRIFT_CURE}`, details);
}

export function connectionLost(
  cause: unknown,
  progress: DatabaseError['progress'] = 'unknown',
): DatabaseError {
  const said = `the connection was lost: ${messageOf(cause)}`;
  const reason = `the connection was lost${cause instanceof Error ? `: ${kindOf(cause)}` : ''}`;
  return new DatabaseError('unavailable', reason, { progress, said });
}

/** A login has seen no argument, so the server's words are safe here. */
export function unreachable(address: Address, cause: unknown): DatabaseError {
  const place = `${address.host}${address.port ? `:${address.port}` : ''}${address.database ? `/${address.database}` : ''}`;
  const reason = messageOf(cause);
  const hint =
    /certificate/i.test(reason) && !reason.endsWith(')')
      ? ' (to trust it, name it in NODE_EXTRA_CA_CERTS; see the connection page)'
      : '';
  return new DatabaseError('unavailable', `Cannot connect to the database at ${place}: ${reason}${hint}`, {
    progress: 'unsent',
  });
}
