import type { Address } from './catalog.js';

export type Failure =
  /** THROW, RAISERROR or RAISE: the author wrote the message. */
  | 'raised'
  | 'conflict'
  /** The server refused a parameter; the message is safe to show. */
  | 'input'
  /** A deadlock or a passing fault, after which a read may be tried again. */
  | 'transient'
  | 'unavailable'
  /** Stopped through an `Interrupt`, whose reason is the cause. */
  | 'interrupted'
  | 'queue'
  /** The procedure ended its caller's transaction, in one of these two ways. */
  | 'committed'
  | 'rolled back'
  | 'system';

interface Details {
  /** SQL Server's error number, or PostgreSQL's SQLSTATE. */
  readonly number?: number | string;
  /** How far the call got: `unsent` changed nothing, and `unknown` may have finished. */
  readonly progress?: 'unsent' | 'stopped' | 'unknown';
  readonly cause?: unknown;
}

export class DatabaseError extends Error {
  readonly number: number | string | undefined;
  readonly progress: NonNullable<Details['progress']>;

  constructor(
    readonly failure: Failure,
    message: string,
    details: Details = {},
  ) {
    super(message, { cause: details.cause });
    this.number = details.number;
    this.progress = details.progress ?? 'stopped';
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.errors.length > 0)
    return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

export function asDatabaseError(error: unknown): DatabaseError {
  return error instanceof DatabaseError
    ? error
    : new DatabaseError('system', messageOf(error), { cause: error });
}

export function interrupted(reason: unknown, progress: DatabaseError['progress']): DatabaseError {
  return new DatabaseError('interrupted', messageOf(reason), { cause: reason, progress });
}

export function connectionLost(
  cause: unknown,
  progress: DatabaseError['progress'] = 'unknown',
): DatabaseError {
  return new DatabaseError('unavailable', `the connection was lost: ${messageOf(cause)}`, { progress });
}

export function unreachable(address: Address, cause: unknown): DatabaseError {
  const place = `${address.host}${address.port ? `:${address.port}` : ''}${address.database ? `/${address.database}` : ''}`;
  const reason = messageOf(cause);
  const hint = /certificate/i.test(reason)
    ? ' (to trust it, name it in NODE_EXTRA_CA_CERTS; see the connection page)'
    : '';
  return new DatabaseError('unavailable', `Cannot connect to the database at ${place}: ${reason}${hint}`, {
    progress: 'unsent',
  });
}
