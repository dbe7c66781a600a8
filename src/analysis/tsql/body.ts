import { type DatabaseObject, type Parser, SchemaCatalog } from '../catalog.js';
import { type Body, type BodyParameter, frozen, MAX_DEPTH, type Statement, TOO_DEEP } from '../tree.js';
import { readColumns } from './definitions.js';
import { readWrite } from './dml.js';
import { readExpression } from './expressions.js';
import { type Header, type HeaderParameter, readHeader, readParameter } from './header.js';
import { readQuery } from './query.js';
import { orUnknown, type Reader, Unreadable } from './reader.js';
import { Source } from './source.js';
import { split } from './splitter.js';
import { StatementParser } from './statements.js';

/** A T-SQL body keeps its tokens, from which probes are cut. */
export interface TsqlBody extends Body {
  readonly source: Source;
  readonly header: Pick<Header, 'parameters' | 'body'>;
}

type IsOwn = (parts: readonly string[], schemas: readonly string[]) => boolean;

function readerOf(source: Source): Reader {
  let depth = 0;
  const reader: Reader = {
    source,
    expression: (span) => orUnknown(source, span, () => readExpression(reader, span)),
    query: (span) => orUnknown(source, span, () => reader.nested(() => readQuery(reader, span))),
    write: (span) => orUnknown(source, span, () => reader.nested(() => readWrite(reader, span))),
    nested(read) {
      if (depth >= MAX_DEPTH) throw new Unreadable(TOO_DEEP);
      depth++;
      try {
        return read();
      } finally {
        depth--;
      }
    },
  };
  return reader;
}

function parameterOf(reader: Reader, { name, hasDefault, from, to }: HeaderParameter): BodyParameter {
  const { source } = reader;
  const span = { from, to };
  const end = source.find(span, (key) => /^(?:OUT|OUTPUT|READONLY)$/.test(key));
  const written = hasDefault
    ? reader.expression({ from: source.find(span, (key) => key === '=') + 1, to: end })
    : undefined;
  // A bare word is a string here.
  const initial =
    written?.kind === 'column'
      ? ({ ...span, kind: 'literal', type: 'string', text: written.parts.join('.') } as const)
      : written;
  return {
    name: name.toLowerCase(),
    spelling: name,
    direction: source.key(end).startsWith('OUT') ? 'inout' : 'in',
    initial,
  };
}

/** A function with `RETURNS @t TABLE (…)` starts with that table, and gives it at each RETURN. */
function resultTable(reader: Reader, { returns }: Partial<Header>): Statement[] {
  const { source } = reader;
  if (!returns || source.kind(returns.from) !== 'variable') return [];
  const columns = readColumns(reader, source.inside(returns.from + 2));
  return [
    { kind: 'temp table', action: 'create', name: source.name(returns.from)!, columns, line: 1, ...returns },
  ];
}

function bodyOf(
  source: Source,
  header: TsqlBody['header'] & Partial<Header>,
  schemas: readonly string[],
  isOwn: IsOwn,
): TsqlBody {
  const reader = readerOf(source);
  const types = new Map(header.parameters.map(({ name, type }) => [name.toLowerCase(), source.cut(type)]));
  const parameters = header.parameters.map((parameter) => parameterOf(reader, parameter));
  const inputs = new Set(parameters.flatMap(({ name, direction }) => (direction === 'in' ? name : [])));
  const parser = new StatementParser(reader, types, inputs, (parts) => isOwn(parts, schemas));
  const isInline =
    header.returns !== undefined &&
    source.key(header.returns.from) === 'TABLE' &&
    source.key(header.body) === 'RETURN';
  const table = resultTable(reader, header);
  return {
    dialect: 'tsql',
    name: header.name ?? '',
    schemas,
    parameters,
    types,
    statements: frozen(
      isInline ? parser.inline(header.body) : [...table, ...parser.list(split(source, header.body))],
    ),
    resultTable: table.length > 0 ? source.name(header.returns!.from) : undefined,
    source,
    header,
  };
}

export function tsqlCatalog(objects: readonly DatabaseObject[], database?: string): SchemaCatalog {
  const isOwn: IsOwn = (parts, schemas) => catalog.find(parts, schemas) !== undefined;
  const parser: Parser = {
    definition(text, { schema }) {
      const source = new Source(text);
      const header = readHeader(source);
      return header && bodyOf(source, header, [schema, 'dbo'], isOwn);
    },
    dynamic(text, declarations) {
      const source = new Source(`${declarations}\n${text}`);
      const body = source.tokens.filter(({ start }) => start < declarations.length).length;
      const parameters = source.split({ from: 0, to: body }).map((span) => readParameter(source, span));
      return bodyOf(source, { parameters, body }, ['dbo'], isOwn);
    },
  };
  const catalog: SchemaCatalog = new SchemaCatalog(objects, parser, database);
  return catalog;
}
