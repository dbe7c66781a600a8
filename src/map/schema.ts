import { z } from 'zod';

// Any text may come from a variable, so each number and flag also has a form as text.

const UNITS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  b: 1,
  kb: 2 ** 10,
  mb: 2 ** 20,
  gb: 2 ** 30,
};
export const LONGEST_TIMER = 2 ** 31 - 1;

function amount(pattern: RegExp, expected: string, max = Number.MAX_SAFE_INTEGER): z.ZodType<number, string> {
  return z
    .string({ error: expected })
    .refine((text) => pattern.test(text), expected)
    .transform((text) => Math.round(parseFloat(text) * (UNITS[/[a-z]*$/i.exec(text)![0].toLowerCase()] ?? 1)))
    .refine((value) => value >= 1 && value <= max, expected);
}

/** An object that refuses other keys, and can say which it knows. */
function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) => (issue.code === 'unrecognized_keys' ? Object.keys(shape).join() : undefined),
  });
}

const WHOLE = 'a whole number above 0';
const whole = z.int({ error: WHOLE }).min(1, WHOLE);
const count = z.union([whole, amount(/^\d+$/, WHOLE)], { error: WHOLE });
const duration = amount(
  /^\d+(?:\.\d+)? ?(?:ms|s|m|h|d)$/,
  'a time such as 500ms, 30s or 2m, up to 24d',
  LONGEST_TIMER,
);
const SIZE = 'a size such as 512KB or 10MB';
const size = z.union([whole, amount(/^\d+(?:\.\d+)? ?(?:[kmg]?b)?$/i, SIZE)], { error: SIZE });
const flag = z.union([z.boolean(), z.stringbool({ error: 'true or false' })], { error: 'true or false' });
const text = z.string().min(1, 'some text');
const NAME = 'a GraphQL name: letters, digits and _, not starting with a digit or __';
const name = z.string().regex(/^(?!__)[A-Za-z_]\w*$/, NAME);
const texts = z.union([text.transform((one) => [one]), z.array(text).min(1, 'at least one entry')], {
  error: 'text or a list',
});
const typeName = z.string().regex(/^\[?\w+!?\]?!?$/, 'a type such as Int, Order or [Order]');
const type = z.union(
  [typeName, z.tuple([typeName], { error: 'one type in brackets' }).transform(([item]) => `[${item}]`)],
  {
    error: 'a type such as Int, Order or [Order]',
  },
);

const allow = z
  .union([z.enum(['anyone', 'authenticated']), z.array(text).min(1, 'at least one role')], {
    error: 'anyone, authenticated or a list of roles such as [admin]',
  })
  .describe('Who may use this: anyone, authenticated, or a list of roles of which one suffices');

const spelling = z.union([text, z.int().transform(String)]);
const truths = z
  .tuple([spelling, spelling], { error: 'the values for true and for false, such as [Y, N]' })
  .refine(([yes, no]) => yes.trimEnd().toLowerCase() !== no.trimEnd().toLowerCase(), 'two different values')
  .describe('Makes it a Boolean: the values for true and for false');

const column = section({
  type: type.optional(),
  name: name.optional().describe("The field's name"),
  nullable: flag.optional().describe('false promises a value in every row'),
  hidden: flag.optional().describe('Keeps it from every client'),
  boolean: truths.optional(),
  trim: flag.optional().describe("Drops char(n)'s padding"),
  description: z.string().optional(),
  allow: allow.optional(),
});

const link = {
  query: name.describe('The query that fetches the related rows'),
  with: z.record(z.string(), text).describe("The query's parameter: this type's column"),
  result: name.optional().describe("Which of the query's results; the first by default"),
};

const rowType = section({
  description: z.string().optional(),
  columns: z
    .record(z.string(), z.union([type.transform((own): ColumnMap => ({ type: own })), column]))
    .optional(),
  relations: z
    .record(name, section({ ...link, allow: allow.optional(), description: z.string().optional() }))
    .optional(),
  key: section(link).optional().describe('The query that fetches one row, for node and for federation'),
});

const choice = z.union([z.string(), z.int().transform(String)], { error: 'text or a whole number' });

const parameter = section({
  name: name.optional().describe("The argument's name"),
  description: z.string().optional(),
  nullable: flag
    .optional()
    .describe('Makes a required argument optional, and sends NULL where it is left out'),
  required: flag.optional().describe('Refuses a call that leaves the argument out'),
  values: z
    .union(
      [
        z.array(choice).min(1, 'at least one value'),
        z.record(name, choice).refine((all) => Object.keys(all).length > 0, 'at least one value'),
      ],
      {
        error: 'a list of values, or a section of name: value',
      },
    )
    .optional()
    .describe('Makes the argument an enum, and sends only these values'),
  node: z
    .union([name, z.record(z.string(), name)], { error: "a type's name, or a section of field: type" })
    .optional()
    .describe("Makes the argument, or these fields of it, an ID that takes the type's global id or its key"),
  direction: z.enum(['inout']).optional().describe('Makes an OUTPUT parameter an argument too'),
  claim: text.optional().describe('Fills the parameter from this claim of the token'),
  boolean: truths.optional(),
  as: type.optional().describe('The type that the client sends, which the procedure gets as JSON text'),
  join: z
    .string()
    .min(1, 'a separator')
    .optional()
    .describe('Sends the items of a list as one text, with this between them'),
  value: z.unknown().optional().describe('Fills the parameter with this fixed value'),
});

const common = {
  procedure: text.describe('schema.name'),
  description: z.string().optional(),
  deprecated: z.union([z.boolean(), text]).optional().describe('true, or the reason'),
  parameters: z.record(z.string(), parameter).optional(),
  results: z.record(name, type).optional().describe('The result sets in order, as field: type'),
  returnValue: section({ description: z.string() }).optional().describe('What the RETURN value means'),
  status: section({
    from: text.describe('returnValue, an OUTPUT parameter or a scalar result'),
    codes: z.record(z.string(), name),
    otherwise: name.optional(),
    failures: z.array(name).optional().describe('The statuses that undo a @transaction'),
  }).optional(),
  errors: z
    .record(z.string().regex(/^[\dA-Z]+$/, 'an error number or SQLSTATE'), name)
    .optional()
    .describe('Error number: code'),
  messages: flag.optional().describe('Adds PRINT and NOTICE messages to the payload'),
  allow: allow.optional(),
  timeout: duration.optional(),
  sample: z
    .record(z.string(), z.unknown())
    .optional()
    .describe('Arguments with which "procql pull" runs the procedure'),
};

const query = section({
  ...common,
  internal: flag.optional().describe('Reachable through relations only'),
  batch: z
    .union([z.literal(false), section({ procedure: text, parameter: text, key: texts })])
    .optional()
    .describe('A procedure that takes all keys at once, or false for a round trip to each call'),
  paging: section({
    offset: text.optional(),
    limit: text.optional(),
    page: text.optional(),
    size: text.optional(),
    firstPage: z.literal([0, 1, '0', '1'], { error: '0 or 1' }).transform(Number).optional(),
    total: text.optional(),
    default: count.optional(),
    max: count.optional(),
  }).optional(),
  cache: duration.optional(),
  live: duration.optional().describe('Adds a subscription of this name, which looks this often'),
});

const mutation = section({
  ...common,
  batch: z.literal(false).optional(),
  invalidates: z.array(name).optional().describe('The cached or live queries that this mutation outdates'),
});

export const ALGORITHMS = {
  secret: ['HS256', 'HS384', 'HS512'],
  jwks: ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512', 'ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
};

const auth = section({
  jwks: z.url({ protocol: /^https?$/, error: 'an https:// address' }).optional(),
  secret: z
    .string()
    .refine((secret) => Buffer.byteLength(secret) >= 32, 'a secret of at least 32 bytes')
    .optional(),
  issuer: texts.optional(),
  audience: texts.optional(),
  algorithms: texts.optional(),
  roles: text.default('roles').describe('The path of the claim that lists roles'),
  sessionContext: z
    .record(
      z
        .string()
        .regex(/^(?=.{1,128}$)[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*$/, 'a key of letters, digits, _ and dots'),
      text,
    )
    .optional()
    .describe('Key: claim'),
})
  .refine(({ jwks, secret }) => (jwks === undefined) !== (secret === undefined), 'either jwks or secret')
  .refine(
    ({ jwks, algorithms = [] }) =>
      algorithms.every((one) => ALGORITHMS[jwks ? 'jwks' : 'secret'].includes(one)),
    {
      error: 'HS256 to HS512 with a secret, or RS, PS, ES or EdDSA algorithms with jwks',
      path: ['algorithms'],
    },
  )
  // A provider's keys sign the tokens of all its applications.
  .refine(({ jwks, issuer, audience }) => !jwks || (issuer && audience), 'issuer and audience beside jwks');

const ORIGIN = 'an origin such as https://app.example.com, or *';
const short = text.transform((procedure) => ({ procedure }));

export const mapSchema = section({
  $schema: z.string().optional(),
  version: z.literal([1, '1', 2, '2', 3, '3'], { error: '1, 2 or 3, the versions that this release reads' }),
  database: section({
    url: text.describe(
      'An ADO.NET string, mssql://, sqlserver://, jdbc:sqlserver://, postgres:// or embedded',
    ),
    replicaUrl: z.string().optional().describe('Where queries go while it is up'),
    setup: text.optional().describe('The script that fills the embedded database'),
    pool: count.optional().describe('Connections to each server; 10 by default'),
    utc: flag.default(false).describe('Date-times without a zone are in UTC'),
    errors: z.enum(['all', 'listed']).default('all').describe('Which raised messages reach the client'),
    reset: z.enum(['needed', 'always']).default('needed').describe('When a connection is reset'),
  }),
  auth: z.union([z.literal('none'), auth], { error: 'none, or a section with jwks or secret' }).optional(),
  node: flag.default(false).describe('Gives each type with a key a global id'),
  parameters: z
    .record(z.string(), parameter)
    .default({})
    .describe('For every binding that has a parameter of this name'),
  types: z.record(name, rowType).default({}),
  queries: z.record(name, z.union([short, query], { error: "a procedure's name, or a binding" })).default({}),
  mutations: z
    .record(name, z.union([short, mutation], { error: "a procedure's name, or a binding" }))
    .default({}),
  server: section({
    path: z
      .string()
      .regex(/^(?:\/[\w.~-]+)+$/, 'a path such as /graphql')
      .default('/graphql'),
    cors: texts
      .refine((all) => all.every((one) => /^(?:\*|[\w+.-]+:\/\/[^/*\s]+)$/.test(one)), ORIGIN)
      .optional(),
    graphiql: flag.optional(),
    introspection: flag.optional(),
    examples: text.optional().describe('A file of operations with which GraphiQL opens'),
    compression: flag.default(true),
    idempotency: duration.optional().describe('How long the answer to an Idempotency-Key is kept'),
    persisted: section({ manifest: text, only: flag.default(false) }).optional(),
  }).prefault({}),
  limits: section({
    body: size.prefault('10MB'),
    tokens: count.default(20_000),
    depth: count.default(15),
    aliases: count.default(1000),
    batch: count.default(100).describe('The operations in one request'),
    calls: count.default(10_000),
    rows: count.default(250_000),
    bytes: size.prefault('100MB'),
    memory: size.prefault('320MB').describe('What all requests together may hold'),
    idempotency: size.prefault('64MB').describe('What the answers to idempotency keys may hold'),
    stall: duration.prefault('30s').describe('How long a client may send or take nothing'),
    timeout: duration.prefault('30s'),
    transaction: duration.optional().describe('A whole @transaction; twice its longest timeout by default'),
    queue: count.default(1000),
    subscriptions: count.default(2000).describe('Open subscriptions, and open WebSockets'),
    rate: section({ requests: count, per: duration, proxies: count.optional() }).optional(),
  }).prefault({}),
  cache: section({ size: size.prefault('64MB') }).prefault({}),
  redis: section({ url: z.string(), prefix: text.default('procql') }).optional(),
  telemetry: section({
    log: z.enum(['silent', 'error', 'warn', 'info']).default('info'),
    metrics: section({ token: z.string().min(16, 'a token of at least 16 characters') }).optional(),
  }).prefault({}),
  federation: flag.default(false),
});

/** A map as it is written. */
export type MapInput = z.input<typeof mapSchema>;
export type ColumnMap = z.output<typeof column>;
export type TypeMap = z.output<typeof rowType>;
export type ParameterMap = z.output<typeof parameter>;
export type AuthMap = z.output<typeof auth>;
export type Allow = z.output<typeof allow>;
export type Binding = z.output<typeof query> & Pick<z.output<typeof mutation>, 'invalidates'>;
export type GatewayMap = Omit<z.output<typeof mapSchema>, 'queries' | 'mutations'> &
  Record<'queries' | 'mutations', Readonly<Record<string, Binding>>>;
export type Limits = GatewayMap['limits'];

export function authOf(map: GatewayMap): AuthMap | undefined {
  return map.auth === 'none' ? undefined : map.auth;
}
