import { groupBy } from '../values/group-by.js';

// Turns the comments of a definition into descriptions, without who wrote it and when.

const LABEL = /^(?:description|purpose|summary|desc)\s*:\s*/i;
const OTHER_LABEL = /^[A-Za-z][\w ./]{0,24}:(?:\s|$)/;
const HISTORY =
  /^(?:(?:change|revision|modification|version|update)s? ?)?(?:history|log)\b|^(?:revisions?|changes|modifications?)\s*:?$|^(?:date|who|ver)\s{2,}/i;
const CREDIT =
  /\b(?:authors?|copyright|licen[sc]ed?|script date|todo|fixme)\b|^(?:created?|modified|updated|changed|written|added|fixed)\b.*\b(?:by|on|date)\b|\b(?:19|20)\d\d\b|\b\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b|\S@\w+\.\w|©/i;
const CODE =
  /^(?:exec(?:ute)?|declare|drop|alter|grant|set|go|use|if|begin|end)\b.*[@[=.]\w|^(?:select|insert|delete|update)\b.*(?:[*@=]|\bdbo\.)|^[@,]|\b(?:password|pwd|secret|token|key)\s*[=:]/i;
const SAID_BY_TYPE = /^(?:not null|required|optional)\W*$/i;
const MAX_LENGTH = 500;

/** The lines of the comments in a text that holds nothing else. A rule of dashes or stars gives an empty line. */
function linesIn(comments: string): string[] {
  return comments.split(/\r\n|\r|\n/).map((line) => {
    const text = line
      .slice(0, 2 * MAX_LENGTH)
      .replace(/\/\*+|\*+\/|[-=*#_~]{3,}/g, ' ')
      .replace(/^\s*(?:--|\*+|\/\/)?/, '')
      .trim();
    return /\p{L}/u.test(text) ? text : '';
  });
}

function sentence(lines: readonly string[]): string | undefined {
  const text = lines.join(' ').replace(/\s+/g, ' ').trim();
  return text.length > 2 && text.length <= MAX_LENGTH ? text : undefined;
}

function isProse(line: string): boolean {
  return (
    line !== '' && !OTHER_LABEL.test(line) && !HISTORY.test(line) && !CREDIT.test(line) && !CODE.test(line)
  );
}

function paragraphFrom(lines: readonly string[], start: number): string[] {
  const end = lines.findIndex((line, at) => at >= start && !isProse(line));
  return lines.slice(start, end < 0 ? undefined : end);
}

function labelled(lines: readonly string[]): string | undefined {
  const at = lines.findIndex((line) => LABEL.test(line));
  return at < 0 ? undefined : sentence([lines[at]!.replace(LABEL, ''), ...paragraphFrom(lines, at + 1)]);
}

function leading(lines: readonly string[], name: string): string | undefined {
  const history = lines.findIndex((line) => HISTORY.test(line));
  const before = lines.slice(0, history < 0 ? undefined : history);
  const isOwnName = (line: string): boolean =>
    line.toLowerCase().includes(name.toLowerCase()) && line.split(/\s+/).length < 5;
  // A line after a label or a credit continues that.
  const start = before.findIndex(
    (line, at) => isProse(line) && !isOwnName(line) && (!before[at - 1] || isOwnName(before[at - 1]!)),
  );
  return start < 0 ? undefined : sentence(paragraphFrom(before, start));
}

/** `before` are the comments before the definition, and `inside` those up to its first statement. */
export function descriptionIn(before: string, inside: string, name: string): string | undefined {
  const lines = linesIn(before);
  return labelled([...lines, '', ...linesIn(inside)]) ?? leading(lines, name);
}

/** The description in the comment after a parameter. */
export function remarkIn(comments: string): string | undefined {
  const [line = ''] = linesIn(comments);
  return CREDIT.test(line) || CODE.test(line) || SAID_BY_TYPE.test(line) ? undefined : sentence([line]);
}

/** `RETURN -1 -- not found`, `SET @Code = 2 -- locked`, and `-- 1 = made, 0 = there already`. */
const AFTER_CODE =
  /(?:\bRETURN|\bSELECT|\bSET +@\w+ *=) *\(?(-?\d+)\)?(?: +AS +\S+)?[ \t;]*(?:--|\/\*)([^\n,;.(*]*)/gi;
const LEGEND = /(?<![\w@.])(-?\d+) *[=:] +([A-Za-z][^\n,;.(*]*)/g;
const MAX_CODE_WORDS = 5;

/** The few words that a body's comments have for each number, where they agree. */
export function codeRemarksIn(text: string): Map<number, string> {
  const comments = text.match(/--.*|\/\*[^]{0,2000}?\*\//g)?.join('\n') ?? '';
  const found = [...text.matchAll(AFTER_CODE), ...comments.matchAll(LEGEND)];
  const remarks = [...groupBy(found, ([, code]) => Number(code))].flatMap(([code, all]) => {
    const [only, ...others] = new Set(
      all.map(([, , remark]) =>
        remark!
          .trim()
          .replace(/(?<=[a-z])(?=[A-Z])/g, ' ')
          .toLowerCase(),
      ),
    );
    const isShort =
      /^[a-z][a-z '-]*$/.test(only!) && only!.split(' ').length <= MAX_CODE_WORDS && !CREDIT.test(only!);
    return isShort && others.length === 0 ? [[code, only!] as const] : [];
  });
  return new Map(remarks);
}
