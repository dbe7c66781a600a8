import { keywords } from '../tree.js';
import { isTemporary, Source } from './source.js';
import { split } from './splitter.js';

// Reads a probe anew before it is sent, by its tokens alone, so that no fault of the parser can make one write.

const FORBIDDEN = keywords(
  'EXEC EXECUTE INSERT UPDATE DELETE TRUNCATE DROP ALTER OPENQUERY OPENROWSET OPENDATASOURCE',
);
/** These are no reserved words, and start a statement only before certain others. */
const UNRESERVED = keywords('RECEIVE SEND CONVERSATION ENABLE DISABLE');

/** Why a text is no probe: it may only declare, make temp tables, and select. */
export function dangerIn(probe: string): string | undefined {
  const source = new Source(probe);
  const all = { from: 0, to: source.tokens.length };
  if (source.some(all, (key, at) => key === 'NEXT' && source.key(at + 1) === 'VALUE'))
    return 'it draws from a sequence';
  const isLocal = (at: number): boolean => isTemporary(source.name(at) ?? { parts: [] });
  const mayWrite = source.some(all, (key, at) => {
    if (UNRESERVED.has(key)) return /^(?:TRIGGER|ON|TOP|\*)$/.test(source.key(at + 1));
    return (
      FORBIDDEN.has(key) ||
      (key === 'INTO' && !isLocal(at + 1)) ||
      (key === 'MERGE' && source.key(at + 1) !== 'JOIN')
    );
  });
  const isPlain = split(source, 0).every(
    (piece) =>
      piece.kind === 'simple' &&
      (piece.verb === 'SELECT' ||
        piece.verb === 'DECLARE' ||
        (piece.verb === 'CREATE' && isLocal(piece.main + 2))),
  );
  return isPlain && !mayWrite ? undefined : 'asking for its columns could write, or reach another server';
}
