import { getArgumentValues, GraphQLError, locatedError } from 'graphql';
import type { Arguments } from '../../runtime/calls/arguments.js';
import { gatewayError, hasCode, limitExceeded, MAX_ERRORS } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import { mismatch } from '../../runtime/results/rows.js';
import { ValueError } from '../../values/value-error.js';
import type { HeadStart } from './head-start.js';
import type { Selected, Variables } from './selection.js';

/** A place in the response, from its end. */
export interface Path {
  readonly up: Path | undefined;
  readonly key: string | number;
}

const ERROR_BYTES = 2000;
// Each location costs a pass over the document, and a field may be written thousands of times.
const MAX_LOCATIONS = 5;

export function pathToArray(path: Path | undefined): (string | number)[] {
  return path ? [...pathToArray(path.up), path.key] : [];
}

/** The state of one operation while it is answered. */
export class Execution {
  errors: GraphQLError[] = [];
  headStart: HeadStart | undefined;

  constructor(
    readonly scope: RequestScope,
    readonly variables: Variables,
    private readonly tally = { reported: 0, bytes: 0 },
  ) {}

  /** One with a list of errors of its own, under the same limit. */
  fork(): Execution {
    return new Execution(this.scope, this.variables, this.tally);
  }

  argumentsOf({ definition, nodes }: Selected): Arguments {
    if (definition!.args.length === 0) return {};
    this.scope.expectArguments();
    try {
      return getArgumentValues(definition!, nodes[0]!, this.variables);
    } catch (error) {
      if (error instanceof GraphQLError) error.extensions.code ??= 'BAD_USER_INPUT';
      throw error;
    }
  }

  shown(error: unknown, key = ''): GraphQLError {
    if (error instanceof GraphQLError) return error;
    // Cells are decoded as they are written, and one may turn out not to fit.
    if (error instanceof ValueError) return mismatch(`${key}: a value`, error.message);
    return this.scope.failures.mask(error);
  }

  /** Notes a field's error. A passed limit is thrown on instead, to fail its root field once. */
  fail(error: unknown, field: Selected, path: Path): void {
    if (path.up && hasCode(error, 'LIMIT_EXCEEDED')) throw error;
    const locate = (): GraphQLError =>
      locatedError(this.shown(error, field.key), field.nodes.slice(0, MAX_LOCATIONS), pathToArray(path));
    if (path.up) this.report(locate);
    else this.errors.push(this.#counted(locate()));
  }

  /** One long error may stand under many aliases or rows. Past `limits.bytes`, it gives way to that limit's. */
  #counted(error: GraphQLError): GraphQLError {
    const { message, extensions, nodes, path } = error;
    const size = message.length + (extensions.errors ? JSON.stringify(extensions.errors).length : 0);
    this.tally.bytes += size;
    // A refusal shows at the next row.
    this.scope.lease.take(ERROR_BYTES + size);
    const limit = this.scope.runtime.limits.bytes / Math.max(1, this.scope.batchSize);
    if (this.tally.bytes <= limit || size <= ERROR_BYTES) return error;
    const brief = limitExceeded('bytes', `This error is left out, since errors hold at most ${limit} bytes`, {
      outcome: extensions.outcome,
    });
    return locatedError(brief, nodes, path);
  }

  /** Adds an error of a nested field, while there is room. */
  report(make: () => GraphQLError): void {
    if (this.tally.reported < MAX_ERRORS) this.errors.push(this.#counted(make()));
    else if (this.tally.reported === MAX_ERRORS) {
      const message = `A response lists at most ${MAX_ERRORS} errors. More fields failed, and are null.`;
      this.errors.push(gatewayError('LIMIT_EXCEEDED', message));
    }
    this.tally.reported++;
  }

  takeErrors(): GraphQLError[] {
    return this.errors.splice(0);
  }
}
