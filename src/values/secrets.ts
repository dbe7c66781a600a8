import { wordsOf } from './names.js';

const SECRET =
  /(?:^| )(?:pass ?word|passwd|pwd|pass ?phrase|secret|salt|pass ?hash|security stamp|(?:api|private|secret|access|encryption|signing) ?key|token|connection string|credentials?)s?(?: (?:hash(?:ed)?|salt|answer|key|text|encrypted|digest|value|token|code|\d+))?$/;

export function soundsSecret(name: string): boolean {
  return SECRET.test(wordsOf(name).join(' '));
}
