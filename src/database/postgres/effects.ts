import { groupBy } from '../../values/group-by.js';
import { tokenize } from './lexer.js';
import type { Query } from './types.js';

/** A function, view or operator that a body can name. */
export interface Nameable {
  readonly name: string;
  readonly kind: 'function' | 'view' | 'operator';
  readonly volatile: boolean;
  /** Null where it is not written in SQL or PL/pgSQL. For an operator, a call of its function. */
  readonly body: string | null;
  readonly isBuiltIn: boolean;
  /** What a function gives. */
  readonly result: string | null;
}

/** A routine's text. Before PostgreSQL 14, no body was stored as a tree. */
export async function bodyColumn(query: Query): Promise<string> {
  const [server] = await query<{ version: number }>(
    "SELECT current_setting('server_version_num')::int AS version",
  );
  const text = server!.version >= 140_000 ? 'COALESCE(pg_get_function_sqlbody(p.oid), p.prosrc)' : 'p.prosrc';
  return `CASE WHEN l.lanname IN ('sql', 'plpgsql') THEN ${text} END`;
}

const nameablesQuery = (body: string): string => `
SELECT lower(p.proname) AS name, 'function' AS kind, p.provolatile = 'v' AS volatile, ${body} AS body,
  p.pronamespace = 'pg_catalog'::regnamespace OR EXISTS (SELECT FROM pg_depend d
    WHERE d.classid = 'pg_proc'::regclass AND d.objid = p.oid AND d.deptype = 'e') AS "isBuiltIn",
  pg_get_function_result(p.oid) AS result
FROM pg_proc p JOIN pg_language l ON l.oid = p.prolang
WHERE p.pronamespace <> 'pg_catalog'::regnamespace
  OR p.provolatile = 'v' AND p.proname NOT IN ('random', 'clock_timestamp', 'gen_random_uuid', 'pg_sleep')
UNION ALL
SELECT lower(c.relname), 'view', true, pg_get_viewdef(c.oid), false, NULL FROM pg_class c
WHERE c.relkind = 'v' AND c.relnamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
UNION ALL
SELECT o.oprname, 'operator', true, quote_ident(p.proname) || '()', false, NULL
FROM pg_operator o JOIN pg_proc p ON p.oid = o.oprcode WHERE p.provolatile = 'v'`;

const WRITES =
  /\b(?:insert|update|delete|merge|truncate|create|alter|drop|grant|revoke|execute|copy|refresh|lock|notify|commit|rollback|comment on|do|reindex|cluster|analyze|reassign|import)\b/;
// SET starts a statement here, where in an UPDATE it follows a name.
const LEAVES_STATE =
  /(?:^|;|'|\b(?:begin|then|else|loop)) ?(?:set|reset|listen|prepare|load) (?!constraints )|\b(?:set_config|setseed|pg_(?:try_)?advisory_lock(?:_shared)?|dblink_connect|pg_temp|with hold|(?:create|into|local|global|replace) temp(?:orary)?)\b/;
const RUNS_UNKNOWN = /\bexecute (?!(?:format \( )?(?:e )?' ?(?:select|with|insert|update|delete)\b)/;

/** The words of a body with single spaces between them. Those of its strings count only where it runs some. */
function wordsOf(body: string): string {
  const tokens = tokenize(body);
  const runsStrings = tokens.some(({ kind, text }) => kind === 'word' && text === 'execute');
  const inString = (text: string): string =>
    tokenize(text)
      .map((token) => token.text)
      .join(' ');
  return tokens
    .map(({ kind, text }) => (kind === 'string' ? `'${runsStrings ? inString(text) : ''}'` : text))
    .join(' ')
    .toLowerCase();
}

/** Tells what a body can do, through all the functions, views and operators that it names. */
export class Effects {
  readonly #byName: ReadonlyMap<string, readonly Nameable[]>;
  readonly #operators: readonly Nameable[];
  readonly #read = new Map<string, { readonly words: string; readonly used: readonly Nameable[] }>();

  constructor(all: readonly Nameable[]) {
    this.#byName = groupBy(all, ({ name }) => name);
    this.#operators = all.filter(({ kind }) => kind === 'operator');
  }

  static async read(query: Query): Promise<Effects> {
    return new Effects(await query<Nameable>(nameablesQuery(await bodyColumn(query))));
  }

  named(name: string): readonly Nameable[] {
    return this.#byName.get(name) ?? [];
  }

  #usedBy(body: string): Nameable[] {
    const tokens = tokenize(body);
    const named = tokens.flatMap(({ kind, text }, at) => {
      if (kind !== 'word' && kind !== 'name') return [];
      // `t.f` calls a function as `f(t)` does.
      const isCall = tokens[at + 1]?.text === '(';
      const mayBeCall = isCall || tokens[at - 1]?.text === '.';
      return this.named(text.toLowerCase()).filter(
        (one) => one.kind === 'view' || (one.isBuiltIn ? isCall : mayBeCall),
      );
    });
    return [...named, ...this.#operators.filter(({ name }) => body.includes(name))];
  }

  #anywhere(
    start: string,
    test: (words: string) => boolean,
    isOpaqueHit: (one: Nameable) => boolean,
  ): boolean {
    const bodies = new Set([start]);
    for (const body of bodies) {
      if (!this.#read.has(body)) this.#read.set(body, { words: wordsOf(body), used: this.#usedBy(body) });
      const { words, used } = this.#read.get(body)!;
      if (test(words)) return true;
      for (const one of used) {
        if (one.body !== null) bodies.add(one.body);
        else if (isOpaqueHit(one)) return true;
      }
    }
    return false;
  }

  /** Any doubt is false. */
  readsOnly(body: string): boolean {
    return !this.#anywhere(
      body,
      (words) => WRITES.test(words),
      ({ volatile }) => volatile,
    );
  }

  /** Any doubt is true. A body that cannot be read is null. */
  leavesState(body: string | null, volatile: boolean): boolean {
    if (body === null) return volatile;
    const test = (words: string): boolean => LEAVES_STATE.test(words) || RUNS_UNKNOWN.test(words);
    return this.#anywhere(body, test, (one) => one.volatile && !one.isBuiltIn);
  }
}
