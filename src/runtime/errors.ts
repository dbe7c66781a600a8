import { GraphQLError, type GraphQLFormattedError } from 'graphql';
import { DatabaseError, RAISED } from '../database/database-error.js';
import type { Operation } from '../plan/plan.js';

export type ErrorCode =
  | 'BAD_REQUEST'
  | 'BAD_USER_INPUT'
  | 'UNAUTHENTICATED'
  | 'FORBIDDEN'
  | 'PROCEDURE_ERROR'
  | 'CONFLICT'
  | 'RESULT_MISMATCH'
  | 'SCHEMA_DRIFT'
  | 'ROLLED_BACK'
  | 'TIMEOUT'
  | 'UNAVAILABLE'
  | 'LIMIT_EXCEEDED'
  | 'RATE_LIMITED'
  | 'INTERNAL_SERVER_ERROR';

/** An error that is meant for the client. */
export function gatewayError(
  code: ErrorCode,
  message: string,
  extensions?: Record<string, unknown>,
): GraphQLError {
  const error = new GraphQLError(message, { extensions: { code, ...extensions } });
  // Until it is replaced, a stack keeps alive the objects of its frames, and with them rows.
  error.stack = undefined;
  return error;
}

export function badRequest(message: string, status = 400): GraphQLError {
  return gatewayError('BAD_REQUEST', message, { http: { status } });
}

export function limitExceeded(
  limit: string,
  message: string,
  extensions?: Record<string, unknown>,
): GraphQLError {
  return gatewayError('LIMIT_EXCEEDED', `${message} (limits.${limit}).`, { limit, ...extensions });
}

export function timedOut(name: string, ms: number, limit: 'timeout' | 'transaction' = 'timeout'): Error {
  const setting = limit === 'timeout' ? limit : `limits.${limit}`;
  const time = ms < 1000 ? `${ms} ms` : `${ms / 1000} s`;
  return gatewayError('TIMEOUT', `${name} did not finish within ${time} (${setting}).`, { limit });
}

export function hasCode(error: unknown, code: ErrorCode): boolean {
  return error instanceof GraphQLError && error.extensions.code === code;
}

/** An error as it is sent, without what is meant for Yoga. */
export function formatError(error: GraphQLError): GraphQLFormattedError {
  const { http: _http, unexpected: _unexpected, ...extensions } = error.extensions;
  return { ...error.toJSON(), extensions };
}

export function reviveError({ message, locations, path, extensions }: GraphQLFormattedError): GraphQLError {
  return Object.assign(new GraphQLError(message, { path, extensions }), { locations });
}

// PostgreSQL's messages have no bound, and one may be listed for each of many rows.
const MAX_MESSAGE = 10_000;
const MAX_RAISED = 100;

// An error costs kilobytes, and a refused column would make one for every row.
export const MAX_ERRORS = 1000;

export const MASKED = 'Unexpected error.';

/** The part of an operation that decides how its errors read. */
export type Failing = Pick<Operation, 'name' | 'errors' | 'masksUnlisted'>;

function describe(error: DatabaseError, { name, errors, masksUnlisted }: Failing): GraphQLError | undefined {
  const { number } = error;
  const message =
    error.message.length > MAX_MESSAGE ? `${error.message.slice(0, MAX_MESSAGE)}…` : error.message;
  const listed = number !== undefined && Object.hasOwn(errors, number) ? errors[number] : undefined;
  if (error.failure === 'raised') {
    return listed || !masksUnlisted
      ? new GraphQLError(message, { extensions: { code: listed ?? 'PROCEDURE_ERROR', number } })
      : undefined;
  }
  // The server's own messages name tables and hold values, so a listed one only lends its number.
  if (listed)
    return new GraphQLError(`${name} was refused by the database.`, { extensions: { code: listed, number } });
  switch (error.failure) {
    case 'conflict':
      return gatewayError('CONFLICT', 'The change conflicts with existing data or a rule of the database.');
    case 'forbidden':
      return gatewayError('FORBIDDEN', 'A security policy of the database does not allow this change.');
    case 'input':
      return gatewayError('BAD_USER_INPUT', `${name}: ${message}`);
    case 'transient':
      return gatewayError(
        'UNAVAILABLE',
        'The database could not finish the call just now, as after a deadlock.',
      );
    case 'unavailable':
      return gatewayError('UNAVAILABLE', 'The database is unavailable.');
    case 'drift':
      return gatewayError(
        'SCHEMA_DRIFT',
        `${name} is unavailable, because its routine has changed in the database.`,
      );
    case 'queue':
      return limitExceeded('queue', `The database is busy: ${message}`);
    case 'interrupted':
      return error.cause instanceof GraphQLError ? error.cause : undefined;
    case 'rolled back':
      return gatewayError('ROLLED_BACK', `${name}: ${message}.`);
    case 'committed':
      return gatewayError('INTERNAL_SERVER_ERROR', `${name}: ${message}.`);
    default:
      return undefined;
  }
}

/** A procedure that checks its arguments may raise an error for each fault. */
function withRaised(shown: GraphQLError, { raised = [] }: DatabaseError, operation: Failing): GraphQLError {
  const errors = raised.slice(0, MAX_RAISED).flatMap(({ number, message: said }) => {
    const own = describe(new DatabaseError('raised', RAISED, { number, said }), operation);
    return own ? [{ message: own.message, ...own.extensions }] : [];
  });
  return errors.length > 0
    ? new GraphQLError(shown.message, { extensions: { ...shown.extensions, errors } })
    : shown;
}

const OUTCOMES = {
  unsent: ['not_run', 'Nothing was written.'],
  stopped: ['stopped', 'It was stopped; whatever it had already committed is kept.'],
  finished: ['done', 'The write is done; only its answer is lost.'],
  unknown: ['unknown', 'The outcome is unknown: the write may or may not have happened.'],
} as const;

export function withOutcome(
  { message, extensions }: GraphQLError,
  progress: DatabaseError['progress'],
): GraphQLError {
  const [outcome, sentence] = OUTCOMES[progress];
  return new GraphQLError(`${message} ${sentence}`, { extensions: { ...extensions, outcome } });
}

/**
 * What the client is told of a failed call; undefined where it must be masked. `writes` is true where the
 * call could have left something behind.
 */
export function explain(error: DatabaseError, operation: Failing, writes: boolean): GraphQLError | undefined {
  const first = describe(error, operation);
  const shown = first && withRaised(first, error, operation);
  const cutOff = ['interrupted', 'unavailable', 'transient', 'queue', 'drift'].includes(error.failure);
  return shown && writes && cutOff ? withOutcome(shown, error.progress) : shown;
}

/** Marks an error that came after its mutation had succeeded, so that no client sends that again. */
export function afterWrite(error: GraphQLError): GraphQLError {
  const { message, extensions, nodes, path = [], originalError } = error;
  if (extensions.outcome) return error;
  const [outcome, sentence] = OUTCOMES.finished;
  return new GraphQLError(path.length > 1 ? message : `${message} ${sentence}`, {
    nodes,
    path: error.path,
    originalError,
    extensions: { ...extensions, outcome },
  });
}
