import type { ScanToken } from 'libpg-query';
import { familyOf } from '../pass/conversion.js';
import type { Library } from './reader.js';

// libpg-query has no catalog. It takes any type that it does not know for a record, and %ROWTYPE for none, and then
// refuses sound bodies. So it gets each declaration with a type that it knows.

const ENDS_TYPE = /^(?::=|=|;|default|not|collate)$/i;
const HAS_NO_TYPE = /^(?:alias|cursor|scroll|no)$/i;

/** The type under which libpg-query takes a variable for what it is. */
export function standInFor(type: string, isRow: (type: string) => boolean): string {
  if (/^(?:pg_catalog\.)?"?refcursor"?$/i.test(type)) return 'refcursor';
  if (familyOf(type) !== 'other') return type;
  return type.endsWith(']') ? 'text[]' : isRow(type) ? 'record' : 'text';
}

function nameOf({ text }: ScanToken): string {
  return text.startsWith('"') ? text.slice(1, -1).replaceAll('""', '"') : text.toLowerCase();
}

/** The body with stand-ins, and the type of each variable as it was written. */
export function withStandIns(
  { scanSync }: Library,
  body: string,
  isRow: (type: string) => boolean,
): { text: string; types: [name: string, type: string][] } {
  const bytes = Buffer.from(body);
  const tokens = scanSync(body).tokens.filter(({ tokenName }) => !tokenName.endsWith('COMMENT'));
  const types: [string, string][] = [];
  let [text, copied, isDeclaring] = ['', 0, false];
  for (const [at, token] of tokens.entries()) {
    const before = tokens[at - 1]?.text.toLowerCase();
    const word = token.text.toLowerCase();
    if (word === 'declare' || word === 'begin') isDeclaring = word === 'declare';
    else if (isDeclaring && (before === 'declare' || before === ';')) {
      const first = at + (tokens[at + 1]?.text.toLowerCase() === 'constant' ? 2 : 1);
      let last = first;
      while (last + 1 < tokens.length && !ENDS_TYPE.test(tokens[last + 1]!.text)) last++;
      if (last >= tokens.length || HAS_NO_TYPE.test(tokens[first]!.text)) continue;
      const type = bytes.subarray(tokens[first]!.start, tokens[last]!.end).toString();
      types.push([nameOf(token), type]);
      text +=
        bytes.subarray(copied, tokens[first]!.start).toString() +
        standInFor(type.replace(/\s+/g, ' '), isRow) +
        type.replace(/[^\n]/g, '');
      copied = tokens[last]!.end;
    }
  }
  return { text: text + bytes.subarray(copied).toString(), types };
}
