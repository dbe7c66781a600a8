import { descriptionIn, remarkIn } from '../comments.js';
import type { TsqlBody } from './body.js';

function gapAfter({ source }: TsqlBody, at: number): string {
  return source.text.slice(source.tokens[at]?.end ?? 0, source.tokens[at + 1]?.start);
}

export function descriptionOf(body: TsqlBody, name: string): string | undefined {
  const gaps = Array.from({ length: body.header.body + 1 }, (_, at) => gapAfter(body, at));
  // The gap after the name comes before the parameters, and so still leads.
  const first = body.header.parameters[0]?.from ?? body.header.body - 1;
  const afterName = body.header.parameters.length === 0 ? (gaps[first - 1] ?? '') : '';
  return descriptionIn(`${gapAfter(body, -1)}\n${afterName}`, gaps.join('\n'), name);
}

/** The comment on each parameter's own line, by its name in lower case. */
export function parameterComments(body: TsqlBody): Map<string, string> {
  const found = new Map<string, string>();
  for (const { name, to } of body.header.parameters) {
    const before = gapAfter(body, to - 1);
    const after = body.source.key(to) === ',' && !/[\r\n]/.test(before) ? gapAfter(body, to) : '';
    const text = remarkIn(before + after);
    if (text) found.set(name.toLowerCase(), text);
  }
  return found;
}
