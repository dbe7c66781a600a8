import type { LearntColumn } from '../database/learnt.js';
import { wordsOf } from '../values/names.js';
import { shapeOf } from '../values/sql-type.js';

const SECRET =
  /(?:^| )(?:pass ?word|passwd|pwd|pass ?phrase|secret|salt|pass ?hash|security stamp|(?:api|private|secret|access|encryption|signing) ?key|token|connection string|credentials?)s?(?: (?:hash(?:ed)?|salt|answer|key|text|encrypted|digest|value|token|code|\d+))?$/;

export function soundsSecret(name: string): boolean {
  return SECRET.test(wordsOf(name).join(' '));
}

/** A count, a flag or a date is about a secret, and is none. An alias does not hide what a column is. */
export function isSecret({ name, type, from }: LearntColumn): boolean {
  return (
    /^(?:String|Bytes|UUID)$/.test(shapeOf(type).scalar) &&
    (soundsSecret(name) || soundsSecret(from?.split('.').at(-1) ?? ''))
  );
}
