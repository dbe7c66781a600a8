// The parts of libpg-query's tree of PL/pgSQL that are used. It has no types of its own, and leaves out each 0.

export interface Sql {
  readonly PLpgSQL_expr: { readonly query: string };
}

export interface Datum {
  readonly refname?: string;
  readonly lineno?: number;
  readonly datatype?: { readonly PLpgSQL_type: { readonly typname: string } };
  readonly default_val?: Sql;
  readonly cursor_explicit_expr?: Sql;
  readonly cursor_explicit_argrow?: number;
  /** Of a list of variables. */
  readonly fields?: readonly { readonly varno?: number }[];
  /** Of a field of a record. */
  readonly fieldname?: string;
  readonly recparentno?: number;
}

/** A node under its tag. */
export type Tagged<T> = Readonly<Record<string, T>>;
export type Block = readonly Tagged<PlStatement>[];

export interface PlStatement {
  readonly lineno?: number;
  readonly label?: string;
  readonly body?: Block;
  readonly exceptions?: Tagged<{ readonly exc_list: readonly Tagged<{ readonly action?: Block }>[] }>;
  readonly cond?: Sql;
  readonly then_body?: Block;
  readonly elsif_list?: readonly Tagged<{ readonly cond: Sql; readonly stmts?: Block }>[];
  readonly else_body?: Block;
  readonly t_expr?: Sql;
  readonly t_varno?: number;
  readonly case_when_list?: readonly Tagged<{ readonly expr: Sql; readonly stmts?: Block }>[];
  readonly have_else?: boolean;
  readonly else_stmts?: Block;
  readonly expr?: Sql;
  readonly varno?: number;
  readonly retvarno?: number;
  readonly var?: Tagged<Datum>;
  readonly target?: Tagged<Datum>;
  readonly lower?: Sql;
  readonly upper?: Sql;
  readonly step?: Sql;
  /** Of ASSERT. That of RAISE is a text. */
  readonly message?: Sql | string;
  readonly query?: Sql;
  readonly dynquery?: Sql;
  readonly argquery?: Sql;
  readonly sqlstmt?: Sql;
  readonly params?: readonly Sql[];
  readonly options?: readonly Tagged<{ readonly expr: Sql }>[];
  readonly curvar?: number;
  readonly is_exit?: boolean;
  readonly elog_level?: number;
  readonly diag_items?: readonly Tagged<{ readonly kind: string; readonly target?: number }>[];
}

export interface PlFunction {
  readonly datums?: readonly Tagged<Datum>[];
  readonly aliases?: readonly Tagged<{ readonly name: string; readonly varno?: number }>[];
  readonly action: Tagged<PlStatement>;
}

export function untagged<T>(node: Tagged<T>): T {
  return Object.values(node)[0]!;
}
