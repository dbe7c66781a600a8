import { GraphQLError } from 'graphql';
import { fullName } from '../database/catalog.js';
import { type DatabaseError, DRIFT_CURE, type Failure, kindOf } from '../database/database-error.js';
import type { Operation } from '../plan/plan.js';
import { explain, type Failing, gatewayError, MASKED } from './errors.js';
import { framesOf, type Logger } from './telemetry/log.js';

const MAX_LOGGED = 20;
const ALWAYS_LOGGED = new Set<Failure>(['unavailable', 'transient', 'committed', 'drift']);

/** What one request's client, and the log, are told of its failures. */
export class Failures {
  /** What each error was shown as. Most requests have none. */
  #shown: WeakMap<Error, GraphQLError> | undefined;
  #logged = 0;

  constructor(
    private readonly log: Logger,
    private readonly id: string,
  ) {}

  /** The client's form of a database error. Where it hides the cause, the log gets that, without the server's words. */
  explain(error: DatabaseError, operation: Failing, writes: boolean): GraphQLError {
    let shown = this.#shown?.get(error);
    if (shown) return shown;
    const { failure, number, line, reason } = error;
    shown = explain(error, operation, writes);
    if (!shown || ALWAYS_LOGGED.has(failure)) {
      this.#log({ field: operation.name, number, line, cause: reason });
      shown = new GraphQLError(shown?.message ?? MASKED, {
        extensions: { code: 'INTERNAL_SERVER_ERROR', ...shown?.extensions, requestId: this.id },
      });
    }
    return this.#remember(error, shown);
  }

  /** Its message is procql's own, and names no value. */
  logMismatch({ name, procedure }: Operation, { message }: Error): void {
    this.#log({
      field: name,
      procedure: fullName(procedure),
      cause: message,
      hint: `if the routine has changed, ${DRIFT_CURE}`,
    });
  }

  /** Hides a fault of the gateway or a plugin. Its message may quote a value, so the log gets only its place. */
  mask(error: unknown): GraphQLError {
    this.#log({ cause: kindOf(error), stack: framesOf(error) });
    return gatewayError('INTERNAL_SERVER_ERROR', MASKED, { requestId: this.id });
  }

  /** Gives every error a code, and hides those that were not written for the client. */
  present(error: GraphQLError): GraphQLError {
    let cause: unknown = error;
    while (cause instanceof GraphQLError && cause.originalError) cause = cause.originalError;
    const isHidden = !(cause instanceof GraphQLError) || error.extensions.unexpected === true;
    if (!isHidden && error.extensions.code !== undefined) return error;
    const known = this.#shown?.get(error);
    if (known) return known;
    const { message, extensions } = isHidden ? this.mask(cause) : error;
    const own = isHidden
      ? { ...extensions, unexpected: true }
      : { ...extensions, code: error.path ? 'INTERNAL_SERVER_ERROR' : 'BAD_REQUEST' };
    const shown = new GraphQLError(message, { nodes: error.nodes, path: error.path, extensions: own });
    return this.#remember(error, shown);
  }

  #remember(error: Error, shown: GraphQLError): GraphQLError {
    this.#shown ??= new WeakMap();
    this.#shown.set(error, shown).set(shown, shown);
    return shown;
  }

  #log(fields: object): void {
    if (this.#logged++ < MAX_LOGGED) this.log.error({ requestId: this.id, ...fields }, 'A call failed');
  }
}
