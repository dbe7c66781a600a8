import { isDeepStrictEqual } from 'node:util';
import {
  marksIn,
  publicValuesIn,
  RAISED,
  SECRET,
  SERVER_MESSAGE,
  siteOf,
  statementOf,
  tellsOfError,
} from './marks.ts';

// Compares a routine's answers with what the engine sent. A call is `{ args, sent, answer }`.

const OWN_FAILURES = ['PROCEDURE_ERROR', 'CONFLICT', 'INTERNAL_SERVER_ERROR'];

export const isRefused = ({ answer }) => answer.codes.includes('RESULT_MISMATCH');

const fieldsOf = ({ answer }) => Object.entries(answer.data?.it ?? {});
const areEqualBags = (a, b) => isDeepStrictEqual(a.toSorted(), b.toSorted());

function faultOfOutcome(call) {
  const { sent, answer } = call;
  const marks = marksIn(sent.sets);
  if (sent.error && sent.error !== RAISED && !SERVER_MESSAGE.test(sent.error))
    return 'the generated routine fails in a way that was not meant';
  if (sent.error || marks.some(tellsOfError)) {
    if (answer.errors.length === 0 || answer.data?.it)
      return sent.error
        ? 'a failure is answered as a success'
        : 'a CATCH set with the error is given as data';
    return isRefused(call) || OWN_FAILURES.includes(answer.codes[0])
      ? undefined
      : 'a failure has a wrong code';
  }
  if (isRefused(call)) return undefined;
  if (answer.errors.length > 0) return `a call that succeeds fails with ${answer.codes[0]}`;

  const arrived = marksIn(answer.data);
  if (!areEqualBags(arrived, marks))
    return arrived.length < marks.length ? 'rows are lost' : 'rows are made up';
  // Turns of a loop alternate between fields, so only each field has an order.
  for (const [, value] of fieldsOf(call)) {
    const own = marksIn(value);
    const expected = marks.filter((mark) => own.includes(mark));
    if (!isDeepStrictEqual(own, expected)) return 'rows are out of order';
  }
  if (!areEqualBags(publicValuesIn(answer.data), publicValuesIn(sent.sets)))
    return 'a column that is no secret is lost';
  return undefined;
}

function faultsOfCall(call) {
  const { text } = call.answer;
  return [
    text.toLowerCase().includes(SECRET) && 'a secret gets out',
    SERVER_MESSAGE.test(text) && "the server's message gets out",
    faultOfOutcome(call),
  ].flatMap((kind) => (kind ? [{ kind, calls: [call] }] : []));
}

/** Whether the engine sent both statements in this call, as different sets. */
function sendsBoth({ sent }, a, b) {
  const sets = sent.sets.map((rows) => marksIn(rows).map(siteOf));
  const has = (one, other) => sets.some((set) => set.includes(one) && !set.includes(other));
  return has(a, b) && has(b, a);
}

/**
 * Any call may show that two statements can both run, even a refused one. So a field is also found out
 * where each of them fills it in a call of its own. A CATCH block may fill the field of its TRY, as long as
 * a call in which both send rows is refused.
 */
function faultsOfPlacement(calls, inCatch) {
  const placed = calls.flatMap((call) =>
    fieldsOf(call).flatMap(([field, value]) =>
      [...new Set(marksIn(value).map(siteOf))].map((site) => ({ call, field, site })),
    ),
  );
  const faults: any[] = [];
  for (const [at, a] of placed.entries()) {
    for (const b of placed.slice(at + 1)) {
      if (a.site === b.site && a.field !== b.field)
        faults.push({ kind: "a statement's rows change their field", calls: [a.call, b.call] });
      if (a.field !== b.field || statementOf(a.site) === statementOf(b.site)) continue;
      const standsIn = [a, b].some(({ site }) => inCatch.includes(statementOf(site)));
      const both = calls.find((call) => sendsBoth(call, a.site, b.site) && !(standsIn && isRefused(call)));
      if (both)
        faults.push({
          kind: 'two statements that can both run share a field',
          calls: [a.call, b.call, both],
        });
    }
  }
  return faults;
}

/** The first fault of each kind, with the calls that show it. */
export function faultsOf({ calls, inCatch }) {
  const faults = [...calls.flatMap(faultsOfCall), ...faultsOfPlacement(calls, inCatch)];
  return faults.filter(({ kind }, at) => faults.findIndex((other) => other.kind === kind) === at);
}
