import type * as Pg from 'libpg-query';
import type { Expression, Query, Span, Unknown, Write } from '../tree.js';

export type Library = Pick<typeof Pg, 'parseSync' | 'parsePlPgSQLSync' | 'scanSync'>;

/** What the parts of the converter ask of each other. */
export interface Reader {
  readonly library: Library;
  /** The variable that `$1` or an alias stands for. */
  variableFor(name: string): string | undefined;
  /** Each gives an `Unknown` for what it does not know, or what is nested too deep. */
  expression(node: Pg.Node | undefined): Expression;
  statement(node: Pg.Node | undefined): Query | Write | Unknown;
}

export function spanOf({ location = 0 }: { readonly location?: number } = {}): Span {
  return { from: location, to: location };
}

/** The texts of a list of `String` nodes. */
export function stringsOf(nodes: readonly Pg.Node[] = []): string[] {
  return nodes.flatMap((node) => ('String' in node ? (node.String.sval ?? '') : []));
}

export function itemsOf(node: Pg.Node | undefined): Pg.Node[] {
  return node && 'List' in node ? (node.List.items ?? []) : node ? [node] : [];
}

export function partsOf({ catalogname, schemaname, relname }: Pg.RangeVar): string[] {
  return [catalogname, schemaname, relname].filter((part) => part !== undefined);
}

export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function typeTextOf({ names, arrayBounds, typmods = [] }: Pg.TypeName = {}): string {
  const parts = stringsOf(names).filter((part) => part !== 'pg_catalog');
  const sizes = typmods.flatMap((size) => ('A_Const' in size ? (size.A_Const.ival?.ival ?? 0) : []));
  const name = parts
    .map((part) =>
      /^[a-z_][a-z\d_]*$/.test(part) && part !== 'char' && part !== 'user' ? part : quoted(part),
    )
    .join('.');
  return name + (sizes.length > 0 ? `(${sizes.join()})` : '') + (arrayBounds ? '[]' : '');
}

/** The nearest nodes under a root whose tag passes a test. */
export function nearest(root: unknown, test: (tag: string) => boolean): Pg.Node[] {
  const found: Pg.Node[] = [];
  for (const pending = [root]; pending.length > 0;) {
    const next = pending.pop();
    if (typeof next !== 'object' || next === null) continue;
    if (next !== root && test(Object.keys(next)[0] ?? '')) found.push(next as Pg.Node);
    else for (const child of Object.values(next).toReversed()) pending.push(child);
  }
  return found;
}

export function unknownOf(reader: Reader, root: unknown, reason: string): Unknown {
  const names = nearest({ root }, (tag) => /^(?:ColumnRef|ParamRef|RangeVar)$/.test(tag)).map(
    (node): Unknown['names'][number] => {
      if ('ParamRef' in node)
        return { kind: 'variable', name: reader.variableFor(`$${node.ParamRef.number}`) ?? '', ...spanOf() };
      const parts =
        'ColumnRef' in node
          ? stringsOf(node.ColumnRef.fields)
          : 'RangeVar' in node
            ? partsOf(node.RangeVar)
            : [];
      return { kind: 'column', parts: parts.length > 0 ? parts : [''], ...spanOf() };
    },
  );
  return { kind: 'unknown', reason, names, ...spanOf() };
}

/** For a text that the parser refuses: every word in it may be a name. */
export function unknownText(text: string, reason: string): Unknown {
  const words = new Set(text.toLowerCase().match(/[\p{L}_$][\p{L}\p{N}_$]*/gu));
  return {
    kind: 'unknown',
    reason,
    names: [...words].map((word) => ({ kind: 'column', parts: [word], ...spanOf() })),
    ...spanOf(),
  };
}
