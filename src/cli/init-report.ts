import type { Draft } from '../draft/draft.js';
import type { Decision } from '../draft/model.js';
import { count } from './project.js';

const WIDTH = 110;
const LINES = 2;

/** The most dangerous come first. */
const TITLES: Readonly<Record<Decision['kind'], string>> = {
  withheld: 'Commented out as dangerous',
  'writes after error': 'Write even after a RAISERROR',
  'overwrites secret': 'Overwrite a hidden column',
  pairs: 'Give settings, which may hold secrets',
  'server message': "Show clients the server's own errors",
  hidden: 'Hidden as secrets',
  ambiguous: 'Cannot always tell their sets apart',
  untyped: 'Untyped, until given a sample',
  suggested: 'Suggested in comments',
  helper: 'Helper functions, commented out',
};

function inOneLine(title: string, texts: readonly string[]): string {
  let line = `  ${title} (${texts.length}): ${texts[0]}`;
  let shown = 1;
  while (shown < texts.length && line.length + texts[shown]!.length < WIDTH - 15)
    line += `, ${texts[shown++]}`;
  return shown < texts.length ? `${line} and ${texts.length - shown} more` : line;
}

/** A title, and the first few of some lines that each hold a reason. */
export function listed(title: string, texts: readonly string[]): string[] {
  const rest = texts.length > LINES ? [`…and ${texts.length - LINES} more`] : [];
  return texts.length > 0
    ? [`  ${title} (${texts.length}):`, ...[...texts.slice(0, LINES), ...rest].map((text) => `    ${text}`)]
    : [];
}

/** What a draft holds, and what a person should look at, on one screen. */
export function reportOf({ types, added, decisions }: Draft): string[] {
  const active = ({ isOff }: { isOff?: boolean }): boolean => !isOff;
  const counts = [
    count(types.filter(({ existing }) => !existing).length, 'type'),
    count(types.filter(({ key }) => key && active(key)).length, 'key'),
    count(types.flatMap(({ relations }) => relations.filter(active)).length, 'relation'),
    count(
      added.flatMap(({ sets }) => sets.filter(({ many }) => !many)).length,
      'single record or value',
      'single records or values',
    ),
  ];
  const lines = Object.entries(TITLES).flatMap(([kind, title]) => {
    const own = decisions.filter((one) => one.kind === kind);
    if (kind === 'withheld' || own.length === 0)
      return listed(
        title,
        own.map(({ text, note }) => `${text}: ${note}`),
      );
    return inOneLine(
      title,
      own.map(({ text }) => text),
    );
  });
  return [
    `  ${counts.join(', ')}.`,
    ...(lines.length > 0 ? ['', 'To decide (the map has each, with its reason):', ...lines] : []),
  ];
}
