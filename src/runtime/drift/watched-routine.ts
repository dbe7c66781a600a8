import type { Call } from '../../database/call.js';
import type { LiveProcedure, Procedure, ProcedureName } from '../../database/catalog.js';
import { drifted } from '../../database/database-error.js';
import { differences, MISSING } from '../../plan/drift.js';
import { sameSignature } from '../../plan/matching.js';
import {
  behaviourChanges,
  type Calling,
  callingFor,
  hasOptionalLookalikes,
  hasStaleFlow,
  isHiddenFromLogin,
  obstaclesTo,
  sendsDefaults,
} from '../../plan/signatures.js';

const BODY_DECIDES = 'it has changed, and only its body tells two of its result sets apart';

/** One routine of the plan, beside what the database last said of it. */
export class WatchedRoutine {
  /** The entries of the catalog that have its name. */
  namesakes: readonly ProcedureName[] = [];
  version = '';
  /** When the last query began that found this version. Before the first, and after a change, it is long ago. */
  seenAt = -Infinity;
  /** Why it must not be called. */
  obstacles: readonly string[] = [];
  /** Those that stop no call too. */
  differences: readonly string[] = [];
  calling: Calling;
  /** As it was first found, which stands in for what a lock file does not hold. */
  #first: { readonly procedure: Procedure; readonly definition: string } | undefined;

  constructor(readonly planned: Procedure) {
    this.calling = { procedure: planned };
  }

  /** The one of several overloads that a call reaches. */
  #twinIn(all: readonly LiveProcedure[]): LiveProcedure | undefined {
    const { planned } = this;
    const { signature = '' } = planned;
    const fitting = all.filter((one) => obstaclesTo(planned, one, false).length === 0);
    return (
      all.find(({ procedure }) => (procedure.signature ?? '') === signature) ??
      all.find(({ procedure }) => sameSignature(signature, procedure.signature ?? '')) ??
      [all, fitting].find(({ length }) => length === 1)?.[0]
    );
  }

  /** The changes that no signature shows. */
  #hiddenChanges({ procedure, body }: LiveProcedure): string[] {
    const { planned } = this;
    const definition = body ?? this.version;
    const first = (this.#first ??= { procedure, definition });
    if (hasStaleFlow(planned, procedure)) return [BODY_DECIDES];
    if (planned.bodies !== undefined && planned.bodies === procedure.bodies) return [];
    const changes = behaviourChanges(planned.bodies ? planned : first.procedure, procedure);
    if (definition === first.definition) return changes;
    const isTsql = planned.signature === undefined;
    if (isHiddenFromLogin(procedure) || (isTsql && body === undefined && sendsDefaults(planned)))
      changes.push('it has changed, and without VIEW DEFINITION this login cannot see how');
    else if (hasOptionalLookalikes(planned)) changes.push(BODY_DECIDES);
    return changes;
  }

  /** Takes all routines of its name, as they now are. */
  compareWith(all: readonly LiveProcedure[]): void {
    const { planned } = this;
    const twin = this.#twinIn(all);
    this.obstacles = twin
      ? [...obstaclesTo(planned, twin, all.length === 1), ...this.#hiddenChanges(twin)]
      : [MISSING];
    this.differences = twin ? differences(planned, twin) : [];
    if (twin && this.obstacles.length === 0) this.calling = callingFor(planned, twin.procedure);
  }

  /** The calls as the routine now takes them. Throws where it has drifted. */
  adapt(calls: readonly Call[]): readonly Call[] {
    const { planned, obstacles } = this;
    if (obstacles.length > 0) throw drifted(planned, obstacles.join('; '));
    const { procedure, order } = this.calling;
    if (procedure === planned) return calls;
    return calls.map(({ values }) => ({ procedure, values: order?.map((from) => values[from]) ?? values }));
  }
}
