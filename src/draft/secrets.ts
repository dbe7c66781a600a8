import type { LearntColumn } from '../database/learnt.js';
import { soundsSecret } from '../values/secrets.js';
import { shapeOf } from '../values/sql-type.js';

/** A count, a flag or a date is about a secret, and is none. An alias or an expression does not hide what a column is. */
export function isSecret({ name, type, from, derivedFrom = from ? [from] : [] }: LearntColumn): boolean {
  return (
    /^(?:String|Bytes|UUID)$/.test(shapeOf(type).scalar) &&
    (soundsSecret(name) || derivedFrom.some((source) => soundsSecret(source.split('.').at(-1)!)))
  );
}
