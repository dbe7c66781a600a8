import { hasFixedSets, type Procedure } from '../database/catalog.js';
import { signaturesOf } from '../database/learnt.js';

/** True where a CATCH block's error can come as a set that nothing tells from one of success. */
export function hidesFailure({ learnt = [] }: Procedure): boolean {
  const successes = learnt
    .filter(({ failure, isAmbiguous }) => isAmbiguous && !failure)
    .flatMap(signaturesOf);
  return learnt.some(
    (set) => set.failure && set.isAmbiguous && signaturesOf(set).some((own) => successes.includes(own)),
  );
}

/** Why some calls of a routine cannot tell which field a set belongs to. */
export function ambiguityOf(procedure: Procedure): { message: string; hint: string } | undefined {
  const { learnt = [], flow } = procedure;
  if (hidesFailure(procedure))
    return {
      message: 'a CATCH block sends its error in the columns of success, and nothing tells the two apart',
      hint: 'give that SELECT a column of its own, such as ERROR_NUMBER() AS ErrorNumber, or THROW the error',
    };
  if (hasFixedSets(procedure)) return undefined;
  const signatures = learnt.map(signaturesOf);
  const hasTwin = (at: number): boolean =>
    signatures.some(
      (others, position) => position !== at && others.some((own) => signatures[at]!.includes(own)),
    );
  const numbers = [...learnt.keys()]
    .filter((at) => (flow ? learnt[at]!.isAmbiguous : hasTwin(at) && !learnt.every(({ sure }) => sure)))
    .map((at) => at + 1);
  if (numbers.length === 0) return undefined;
  const same = `result sets ${numbers.join(' and ')} have the same columns`;
  return flow
    ? {
        message: `${same}, and a call that cannot tell which of them came fails`,
        hint: 'give them different column names, or let each always send its set',
      }
    : {
        message: `${same}, and only their order tells them apart`,
        hint: 'run "procql pull", which adds their conditions to the lock file',
      };
}
