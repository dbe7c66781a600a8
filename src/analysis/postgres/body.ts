import type * as Pg from 'libpg-query';
import { type DatabaseObject, type Parser, SchemaCatalog } from '../catalog.js';
import { familyOf, typeNameOf } from '../pass/conversion.js';
import { type Body, type BodyParameter, frozen, type Statement } from '../tree.js';
import { standInFor, withStandIns } from './declarations.js';
import { type PlFunction, untagged } from './plpgsql-nodes.js';
import { PlpgsqlConverter } from './plpgsql.js';
import { itemsOf, type Library, quoted, type Reader, stringsOf, typeTextOf, unknownText } from './reader.js';
import { parseSql, readerOf, readSql } from './statements.js';

export interface PostgresBody extends Body {
  /** How each variable is spelt, by its name in lower case. */
  readonly spellings: ReadonlyMap<string, string>;
  /** The variable behind `$1`, `$2` and so on. */
  readonly numbered: readonly string[];
  /** The variable behind each alias. */
  readonly aliases: ReadonlyMap<string, string>;
  /** Its own search path, where it sets one. */
  readonly searchPath: string | undefined;
}

const DIRECTIONS: Partial<Record<Pg.FunctionParameterMode, BodyParameter['direction']>> = {
  FUNC_PARAM_OUT: 'out',
  FUNC_PARAM_TABLE: 'out',
  FUNC_PARAM_INOUT: 'inout',
};

/** An older server prints these as a parameter's name without the quotes that the parser needs. */
const NEWER_KEYWORD =
  /(?<=\(|, |\b(?:IN|OUT|INOUT|VARIADIC) )(?:json\w*|merge_action|system_user)(?= (?!DEFAULT))/g;

/** Reads one routine, view or piece of dynamic SQL. */
class BodyReader {
  readonly types = new Map<string, string>();
  readonly spellings = new Map<string, string>();
  readonly aliases = new Map<string, string>();
  readonly shadowed = new Map<string, string | undefined>();
  readonly reader: Reader;
  numbered: string[] = [];

  constructor(
    private readonly library: Library,
    private readonly catalog: SchemaCatalog,
    public schemas: readonly string[],
  ) {
    this.reader = readerOf(library, (name) =>
      /^\$\d+$/.test(name) ? this.numbered[Number(name.slice(1)) - 1] : this.aliases.get(name),
    );
  }

  declare(spelling: string, type: string): void {
    const name = spelling.toLowerCase();
    if (this.types.has(name)) {
      const earlier = (this.shadowed.has(name) ? this.shadowed : this.types).get(name);
      this.shadowed.set(name, earlier === type ? type : undefined);
    }
    this.types.set(name, type);
    this.spellings.set(name, spelling);
  }

  body(fields: Partial<PostgresBody>, statements: readonly Statement[]): PostgresBody {
    const { types, shadowed, spellings, aliases, numbered, schemas } = this;
    return {
      dialect: 'postgres',
      name: '',
      parameters: [],
      searchPath: undefined,
      types,
      shadowed,
      spellings,
      aliases,
      numbered,
      schemas,
      statements: frozen(statements),
      ...fields,
    };
  }

  #typeNamed(type: string): DatabaseObject | undefined {
    return this.catalog.find(typeNameOf(type), this.schemas);
  }

  readonly #isRow = (type: string): boolean =>
    /^record$|%\s*rowtype$|^(?:pg_catalog\.)?pg_(?!lsn|snapshot|catalog)/i.test(type) ||
    Boolean(this.#typeNamed(type)?.columns.length);

  #parameter({ name, argType, mode, defexpr }: Pg.FunctionParameter, at: number): BodyParameter {
    const [spelling, type] = [name ?? `$${at + 1}`, typeTextOf(argType)];
    this.declare(spelling, type);
    // The catalog lists a type without columns only where its values are no text of the caller's.
    const isText =
      this.#typeNamed(type)?.columns.length !== 0 &&
      type !== 'refcursor' &&
      /^(?:text|other)$/.test(familyOf(type.replace('[]', '')));
    return {
      name: spelling.toLowerCase(),
      spelling,
      direction: DIRECTIONS[mode!] ?? 'in',
      initial: defexpr && frozen(this.reader.expression(defexpr)),
      isVariadic: mode === 'FUNC_PARAM_VARIADIC',
      isText,
    };
  }

  #plpgsql(
    source: string,
    parameters: readonly BodyParameter[],
    { funcname, returnType, is_procedure: isProcedure }: Pg.CreateFunctionStmt,
  ): Statement[] {
    const hasOutputs = parameters.some(({ direction }) => direction !== 'in');
    const isVoid = isProcedure ?? typeTextOf(returnType) === 'void';
    const list = parameters.map(
      ({ name, spelling, direction }) =>
        `${direction} ${name.startsWith('$') ? '' : quoted(spelling)} ${standInFor(this.types.get(name)!, this.#isRow)}`,
    );
    const [only, ...others] = parameters.filter(({ direction }) => direction !== 'in');
    const result = isVoid
      ? 'void'
      : others.length > 0
        ? 'record'
        : only
          ? standInFor(this.types.get(only.name)!, this.#isRow)
          : 'text';
    let tree: PlFunction;
    // The tree lists these too, with their stand-ins.
    const declared = new Map<string, number>();
    try {
      const { text, types } = withStandIns(this.library, source, this.#isRow);
      for (const [name, type] of types) {
        this.declare(name, type);
        declared.set(name, (declared.get(name) ?? 0) + 1);
      }
      const head = `CREATE ${isProcedure ? 'PROCEDURE' : 'FUNCTION'} ${quoted(stringsOf(funcname).at(-1)!)}(${list.join(', ')}) ${isProcedure ? '' : `RETURNS ${returnType?.setof ? 'SETOF ' : ''}${result}`}`;
      const parsed = this.library.parsePlPgSQLSync(
        `${head} LANGUAGE plpgsql AS '${text.replaceAll("'", "''")}'`,
      );
      tree = untagged((parsed as { plpgsql_funcs: Record<string, PlFunction>[] }).plpgsql_funcs[0]!);
    } catch {
      return [{ ...unknownText(source, 'its body could not be read'), sendsRows: true, line: 1 }];
    }
    const datums = (tree.datums ?? []).map(untagged);
    for (const { refname, datatype, fields } of datums.slice(parameters.length)) {
      if (!refname || fields) continue;
      const left = declared.get(refname) ?? 0;
      declared.set(refname, left - 1);
      const isRepeat = this.types.has(refname) && /^sql(?:state|errm)$/.test(refname);
      if (left > 0 || isRepeat) continue;
      const type = refname.startsWith('__Case__') ? '' : (datatype?.PLpgSQL_type.typname ?? 'record');
      this.declare(refname, refname === 'found' ? (this.types.get(refname) ?? type) : type);
    }
    // Almost any statement sets it.
    this.shadowed.set('found', this.types.get('found'));
    for (const { name, varno = 0 } of (tree.aliases ?? []).map(untagged))
      this.aliases.set(name, parameters[varno]?.name ?? datums[varno]!.refname!.toLowerCase());
    const returns = returnType?.setof ? 'set' : isVoid ? 'nothing' : 'value';
    const signature = {
      parameters: parameters.map(({ name }) => name),
      hasOutputs,
      returns,
      typeOf: (name: string) => this.types.get(name),
    } as const;
    return new PlpgsqlConverter(this.reader, tree, signature).convert();
  }

  /** `text` is a routine as `pg_get_functiondef` prints it. */
  routine(text: string): PostgresBody {
    const node = parseSql(
      this.reader,
      text.replace(/^[^]*?\n LANGUAGE /, (head) => head.replace(NEWER_KEYWORD, '"$&"')),
    )?.[0]?.node;
    if (!node || !('CreateFunctionStmt' in node))
      return this.body({}, [
        { ...unknownText(text, 'its header could not be read'), sendsRows: true, line: 1 },
      ]);
    const header = node.CreateFunctionStmt;
    const options = (header.options ?? []).flatMap((option) => ('DefElem' in option ? option.DefElem : []));
    const option = (name: string): string | undefined =>
      stringsOf(itemsOf(options.find(({ defname }) => defname === name)?.arg))[0];
    const path = options
      .flatMap(({ arg }) =>
        arg && 'VariableSetStmt' in arg && arg.VariableSetStmt.name === 'search_path'
          ? [arg.VariableSetStmt.args ?? []]
          : [],
      )[0]
      ?.flatMap((one) => ('A_Const' in one ? (one.A_Const.sval?.sval ?? '') : []));
    this.schemas = path ?? this.schemas;
    const parameters = (header.parameters ?? []).flatMap((one, at) =>
      'FunctionParameter' in one ? this.#parameter(one.FunctionParameter, at) : [],
    );
    const isSql = option('language') === 'sql';
    this.numbered = parameters.flatMap(({ name, direction }) => (isSql && direction === 'out' ? [] : name));
    const fields = {
      name: stringsOf(header.funcname).at(-1)!,
      parameters,
      isStrict: options.some(
        ({ defname, arg }) => defname === 'strict' && arg && 'Boolean' in arg && arg.Boolean.boolval,
      ),
      searchPath: path?.map((schema) => (schema ? quoted(schema) : "''")).join(', '),
    };
    const source = option('as') ?? '';
    if (!isSql) {
      const conflict = /^\s*#variable_conflict\s+use_(variable|column)/im.exec(source)?.[1]?.toLowerCase();
      const prefers = conflict && (conflict === 'column' ? 'columns' : 'variables');
      return this.body(
        { ...fields, prefers: prefers || undefined },
        this.#plpgsql(source, parameters, header),
      );
    }
    // In SQL, only the inputs have names.
    for (const { name, direction } of parameters) if (direction === 'out') this.types.delete(name);
    const [, atomic, returned] =
      (header.sql_body && /\nBEGIN ATOMIC\n([^]*)END\s*$|\nRETURN ([^]*)$/.exec(text)) ?? [];
    const sql = atomic ?? (returned === undefined ? source : `SELECT ${returned}`);
    return this.body({ ...fields, prefers: 'columns', isSql }, readSql(this.reader, sql, { to: 'return' }));
  }
}

/** `schemas` is the search path of a routine that sets none. It loads the parser, which takes a moment. */
export async function postgresCatalog(
  objects: readonly DatabaseObject[],
  schemas: readonly string[],
): Promise<SchemaCatalog> {
  const library = await import('libpg-query');
  await library.loadModule();
  const parser: Parser = {
    definition(text, { kind }) {
      const own = new BodyReader(library, catalog, schemas);
      return kind === 'view' ? own.body({}, readSql(own.reader, text, { to: 'client' })) : own.routine(text);
    },
    dynamic(text, declarations, caller) {
      const own = new BodyReader(library, catalog, caller.schemas);
      const parameters = (JSON.parse(declarations) as string[]).map((type, at): BodyParameter => {
        own.declare(`$${at + 1}`, type);
        return { name: `$${at + 1}`, spelling: `$${at + 1}`, direction: 'in' };
      });
      own.numbered = parameters.map(({ name }) => name);
      return own.body(
        { parameters, searchPath: (caller as PostgresBody).searchPath },
        readSql(own.reader, text, { to: 'client' }),
      );
    },
  };
  const catalog: SchemaCatalog = new SchemaCatalog(objects, parser);
  return catalog;
}
