// One tree for both dialects. What a parser does not understand is an `Unknown` node, never a skipped token.

/** Where a node stands in its text. T-SQL counts tokens, and PostgreSQL bytes of the statement. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** A name of one or more parts, such as `dbo.Orders`. A table variable keeps its `@`. */
export interface Name extends Span {
  readonly parts: readonly string[];
}

type Tagged<Kind extends string, Fields> = Span & { readonly kind: Kind } & Readonly<Fields>;

/** Parsers give an `Unknown` for what is nested deeper, so that no body can overflow the stack. */
export const MAX_DEPTH = 100;
export const TOO_DEEP = `it is nested more than ${MAX_DEPTH} deep`;

export type Unknown = Tagged<
  'unknown',
  {
    reason: string;
    /** Each variable, column and table that it mentions. */
    names: readonly (Variable | ColumnName)[];
    /** It is certain to send rows, where others only may. */
    sendsRows?: boolean;
  }
>;

export type Literal = Tagged<'literal', { type: 'string' | 'number' | 'boolean' | 'null'; text: string }>;
/** In lower case, and without `@`. */
export type Variable = Tagged<'variable', { name: string }>;
/** On PostgreSQL, this may name a variable or a whole row too. */
export type ColumnName = Tagged<'column', { parts: readonly string[] }>;
export type Call = Tagged<
  'call',
  {
    parts: readonly string[];
    args: readonly Argument[];
    /** What only orders or filters its rows. */
    tests: readonly Expression[];
    window?: 'whole' | 'partitioned';
    /** The columns that it takes out of the JSON in its one argument. */
    fields?: readonly JsonField[];
  }
>;

export type Expression =
  | Literal
  | Variable
  | ColumnName
  | Call
  | Unknown
  | Tagged<'star', { qualifier: readonly string[] }>
  /** In lower case, such as `+`, `and`, `is null`, `in` or `exists`. A chain of one operator is one node. */
  | Tagged<'operator', { operator: string; operands: readonly Expression[] }>
  | Tagged<'cast', { operand: Expression; type: string }>
  /** It has one result for each test, and one for ELSE. */
  | Tagged<'case', { tests: readonly Expression[]; results: readonly Expression[] }>
  | Tagged<'subquery', { query: Query }>
  /** `*` stands for all fields. */
  | Tagged<'field', { of: Expression; name: string }>;

export interface JsonField {
  readonly name: string;
  /** Empty where it is not declared. */
  readonly type: string;
  /** Empty for the item itself, and undefined for a path that is more than one key. */
  readonly key: string | undefined;
}

export interface Argument {
  /** The parameter's name in lower case, where it is passed by name. */
  readonly name?: string;
  readonly value: Expression;
  readonly isOutput?: boolean;
}

export interface Item {
  readonly value: Expression;
  readonly alias: string | undefined;
}

interface Aliased {
  /** The name by which its columns are qualified. */
  alias: string;
  /** New names for its columns. */
  columns?: readonly string[];
}

export type Table =
  | Tagged<'table', Aliased & { name: Name; isHistory?: boolean }>
  | Tagged<'derived', Aliased & { query: Query | Write }>
  | Tagged<'function', Aliased & { call: Expression }>
  | Tagged<'joins', { joins: readonly Join[] }>
  /** PIVOT and UNPIVOT: it turns the columns of all tables before it into others. */
  | Tagged<'pivot', Aliased & { values: readonly Expression[]; made: readonly string[] }>
  | Unknown;

/** One table of a FROM clause, with how it joins those before it. */
export interface Join {
  readonly side: 'inner' | 'left' | 'right' | 'full';
  readonly table: Table;
  readonly on?: Expression;
  readonly using?: readonly string[] | 'natural';
}

export type Select = Tagged<
  'select',
  {
    items: readonly Item[];
    joins: readonly Join[];
    where?: Expression;
    groupBy?: readonly Expression[];
    /** ROLLUP, CUBE or GROUPING SETS. */
    hasSubtotals?: boolean;
    having?: Expression;
    isDistinct?: boolean;
    /** A row of VALUES. */
    isValues?: boolean;
    /** Absent with PERCENT or WITH TIES too. */
    top?: Expression;
    /** T-SQL: the TOP clause or the empty place for one, and the FROM clause. */
    spans?: { readonly top: Span; readonly tables: Span | undefined };
  }
>;

export interface Cte {
  readonly name: string;
  readonly columns: readonly string[] | undefined;
  readonly query: Query | Write | Unknown;
  /** PostgreSQL: it has no RECURSIVE, so its own name in it is a table's. */
  readonly isPlain?: boolean;
}

/** FOR JSON or FOR XML. */
export interface Format extends Span {
  readonly type: 'json' | 'xml';
  readonly isPath: boolean;
  readonly isList: boolean;
  readonly root: string | undefined;
}

export type Query = Tagged<
  'query',
  {
    ctes: readonly Cte[];
    /** More than one for UNION, INTERSECT, EXCEPT and VALUES. */
    arms: readonly (Select | Query)[];
    order: readonly { readonly value: Expression; readonly isDescending: boolean }[];
    offset?: Expression;
    limit?: Expression;
    format?: Format;
    /** PostgreSQL: it joins its arms by more than UNION ALL. */
    isUnordered?: boolean;
    /** FOR UPDATE and its kin. */
    locksRows?: boolean;
    /** T-SQL: where the first SELECT starts, and ORDER BY with its OFFSET and FETCH. */
    spans?: { readonly main: number; readonly order: Span | undefined };
    /** PostgreSQL: the text, where it is a whole statement. */
    text?: string;
  }
>;

export interface Assignment {
  /** A column, or a variable of T-SQL's `UPDATE … SET @v = …`. */
  readonly to: string | Variable;
  readonly value: Expression;
}

export interface Output extends Span {
  readonly items: readonly Item[];
  readonly into: Target;
}

/** An INSERT, UPDATE, DELETE or MERGE. */
export type Write = Tagged<
  'write',
  {
    verb: 'insert' | 'update' | 'delete' | 'merge';
    ctes: readonly Cte[];
    /** With an alias resolved. Undefined where it is no plain name. */
    table: Name | undefined;
    alias: string;
    /** The other tables that it reads. They may hold its own, under `alias`. */
    joins: readonly Join[];
    inserts: readonly { readonly columns: readonly string[] | undefined; readonly rows: Query }[];
    assignments: readonly Assignment[];
    tests: readonly Expression[];
    /** It is a MERGE that can delete. */
    deletes?: boolean;
    outputs: readonly Output[];
    /** T-SQL: where its verb stands, and its FROM or USING clause. */
    spans?: { readonly main: number; readonly tables: Span | undefined };
  }
>;

/** A variable, or a field of one. */
export type Assignee = readonly [variable: string, field?: string];

/** Where a statement's rows go. */
export type Target =
  | { readonly to: 'client' | 'nothing' | 'return' }
  | { readonly to: 'variables'; readonly variables: readonly Assignee[] }
  | { readonly to: 'cursor'; readonly cursor: string; readonly isBound?: boolean }
  | { readonly to: 'table'; readonly name: Name; readonly columns?: readonly string[] }
  | {
      readonly to: 'new table';
      readonly name: Name;
      readonly isTemporary: boolean;
      readonly columns?: readonly string[];
    };

export interface ColumnDefinition {
  readonly name: string;
  /** Its name and type, or its formula, without constraints or default. */
  readonly span: Span;
  readonly type: string;
  readonly notNull: boolean;
  readonly isIdentity: boolean;
  /** Of a computed column. */
  readonly formula?: Expression;
}

/** Something that outlives a call in its session, and whether a statement takes it or lets it go. */
export interface SessionChange {
  readonly what: string;
  readonly isRelease?: boolean;
}

interface Running {
  args: readonly Argument[];
  into: Target;
  /** The lists of columns of WITH RESULT SETS; undefined where one only names a type. */
  resultSets?: readonly (readonly ColumnDefinition[] | undefined)[];
  /** The variable that takes the return value. */
  status?: string;
}

export interface Branch {
  /** Absent for ELSE. */
  readonly condition: Expression | undefined;
  readonly body: readonly Statement[];
}

export type Statement = { readonly line: number } & (
  | Unknown
  | Tagged<'rows', { source: Query | Write; into: Target }>
  /** `runsAsSql` are the positions of the arguments that a procedure of the server runs. */
  | Tagged<'procedure', Running & { name: Name; runsAsSql?: readonly number[] }>
  /** Dynamic SQL. `declarations` is the second argument of sp_executesql. */
  | Tagged<'execute', Running & { text: Expression; declarations?: Expression; isName?: boolean }>
  /** `isWeak`: the variable may keep its value. */
  | Tagged<'assign', { target: Assignee; value: Expression; isWeak?: boolean }>
  | Tagged<
      'temp table',
      { action: 'create' | 'add' | 'change'; name: Name; columns: readonly ColumnDefinition[] }
    >
  | Tagged<'fetch', { cursor: string; into: Target }>
  /** RETURN NEXT, and what RETURN gives. Without a value, it gives the OUT parameters. */
  | Tagged<'yield', { value: Expression | undefined }>
  /** Any other statement that is understood. */
  | Tagged<'command', { writes: boolean; values: readonly Expression[]; session?: SessionChange }>
  | Tagged<'raise', { values: readonly Expression[]; ends: boolean; message?: Expression }>
  | Tagged<'if', { branches: readonly Branch[] }>
  /** Without a condition, it may end before any turn. */
  | Tagged<'loop', { condition: Expression | undefined; body: readonly Statement[]; label?: string }>
  | Tagged<'block', { body: readonly Statement[]; label: string }>
  | Tagged<'try', { body: readonly Statement[]; handlers: readonly (readonly Statement[])[] }>
  | Tagged<'jump', { way: 'return' | 'break' | 'continue' | 'goto'; label?: string }>
  | Tagged<'label', { label: string }>
);

export type StatementOf<Kind> = Extract<Statement, { kind: Kind }>;
export type Node = Statement | Expression | Table | Select | Query | Write;

export interface BodyParameter {
  /** In lower case; `$1` where it has none. */
  readonly name: string;
  readonly spelling: string;
  readonly direction: 'in' | 'inout' | 'out';
  /** Its default. */
  readonly initial?: Expression;
  readonly isVariadic?: boolean;
  /** False for a type whose values are no text of the caller's, although its name does not say so: an enum. */
  readonly isText?: boolean;
}

/** A routine, a view or a piece of dynamic SQL. */
export interface Body {
  readonly dialect: 'tsql' | 'postgres';
  readonly name: string;
  /** Where an unqualified name is looked for. */
  readonly schemas: readonly string[];
  readonly parameters: readonly BodyParameter[];
  /** The type of each parameter and variable, as it was written. */
  readonly types: ReadonlyMap<string, string>;
  /** The names that several blocks declare, each with its type where all agree. They share one slot. */
  readonly shadowed?: ReadonlyMap<string, string | undefined>;
  readonly statements: readonly Statement[];
  /** The table variable whose rows a T-SQL function gives. */
  readonly resultTable?: Name;
  /** It is in plain SQL, and gives its outputs as its last row. */
  readonly isSql?: boolean;
  /** It gives NULL for any NULL argument, without running. */
  readonly isStrict?: boolean;
  /** What a name is that could be either. Without this, PostgreSQL refuses it. */
  readonly prefers?: 'variables' | 'columns';
}

function* objectsIn(root: object, enters?: (node: Node) => boolean): Generator<object> {
  for (const pending = [root]; pending.length > 0;) {
    const next = pending.pop()!;
    yield next;
    if (enters && 'kind' in next && !enters(next as Node)) continue;
    const children: unknown[] = Array.isArray(next) ? next : Object.values(next);
    for (let at = children.length - 1; at >= 0; at--) {
      const child = children[at];
      if (typeof child === 'object' && child !== null) pending.push(child);
    }
  }
}

/** A root and each node under it, with parents first. It skips what is under a node for which `enters` is false. */
export function* nodesIn(root: Node | readonly Node[], enters?: (node: Node) => boolean): Generator<Node> {
  for (const object of objectsIn(root, enters)) if ('kind' in object) yield object as Node;
}

export function frozen<T extends object>(root: T): T {
  for (const object of objectsIn(root)) Object.freeze(object);
  return root;
}

/** The SELECTs of a query, through any parentheses. */
export function selectsOf({ arms }: Query): Select[] {
  return arms.flatMap((arm) => (arm.kind === 'select' ? arm : selectsOf(arm)));
}

/** The parts of a condition that must all hold. */
export function conjunctsOf(condition: Expression | undefined): Expression[] {
  if (!condition) return [];
  const isAnd = condition.kind === 'operator' && condition.operator === 'and';
  return isAnd ? condition.operands.flatMap(conjunctsOf) : [condition];
}

/** A function's name without its schema, in lower case. */
export function functionName({ parts }: Pick<Call, 'parts'>): string {
  return parts.at(-1)!.toLowerCase();
}

export function keywords(list: string): ReadonlySet<string> {
  return new Set(list.split(/\s+/));
}
