import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { openDatabase } from '../../src/database/open.ts';
import { project } from '../support/cli.ts';
import { holdTimers, HOUR, SECOND } from '../support/clock.ts';
import * as tds from '../support/documented-replies.ts';
import { HEAD, HEAD_2, SECRET, serveMap } from '../support/gateway.ts';
import { isMonitoring } from '../support/network.ts';
import { startPeer, textIn } from '../support/tds-peer.ts';

const { bytes, COLLATION, doneProc, returned, shortText, table, utf16 } = tds;

const SYSTEM_TYPES = {
  int: 56,
  money: 60,
  nvarchar: 231,
  sysname: 256,
  xml: 241,
  time: 41,
  sql_variant: 98,
  datetime2: 42,
  vector: 255,
};
const [PHONE, LINES, HIERARCHY] = [300, 301, 128];
const use = (name, maxLength = 4, scale = 0) => ({
  userType: SYSTEM_TYPES[name],
  systemType: SYSTEM_TYPES[name],
  maxLength,
  precision: 0,
  scale,
});
const type = (id, name, flags = {}) => ({
  id,
  schema: id >= 300 ? 'dbo' : 'sys',
  name,
  isAlias: id >= 300,
  isClr: false,
  isTable: false,
  ...flags,
});
const parameter = (owner, name, typeUse, flags = {}) => ({
  owner,
  name: `@${name}`,
  ...typeUse,
  isOutput: false,
  isCursor: false,
  isReadOnly: false,
  hasDefault: false,
  ...flags,
});
const tableColumn = (name, flags = {}) => ({
  owner: LINES,
  name,
  ...use('int'),
  nullable: false,
  isIdentity: false,
  isComputed: false,
  hasDefault: false,
  collation: null,
  codePage: null,
  countsDown: false,
  ...flags,
});
const described = (owner, name, typeUse, nullable = true, error = null) => ({
  owner,
  name,
  ...typeUse,
  nullable,
  error,
});
const listed = (id, name, database = null) => ({
  id,
  name,
  schema: 'dbo',
  isDefault: true,
  isFunction: false,
  database,
});

// The rows that each catalog view gives, by a word that only its query has.
const CATALOG = {
  describe_first_result_set: [
    described(1, 'ItemID', use('int'), false),
    described(1, 'Unit Price', use('money', 8), false),
    described(1, null, use('nvarchar', 20)),
    described(
      2,
      null,
      { userType: null, systemType: null, maxLength: null, precision: null, scale: null },
      null,
      11_526,
    ),
    described(10, 'Number', use('int')),
    described(10, 'Message', use('nvarchar', 8000)),
    described(8, 'JSON_F52E2B61-18A1-11d1-B105-00805F49916B', use('nvarchar', -1)),
  ],
  '@@VERSION AS': [{ version: 'Microsoft SQL Server 2022', seesAll: true, routines: 10, readable: 9 }],
  'procql:versions': [{ id: 1, name: 'Items' }],
  'sys.objects': [
    'Items',
    'ViaTemp',
    'Hidden',
    'Walk',
    'Load',
    'Exotic',
    'Write',
    'AsJson',
    'Near',
    'Place',
  ].map((name, at) => ({ ...listed(at + 1, name), type: 'P' })),
  'sys.synonyms': [listed(1, 'Item List'), listed(7, 'Remote', 'Other Db')],
  'sys.types': [
    ...Object.entries(SYSTEM_TYPES).map(([name, id]) => type(id, name)),
    type(PHONE, 'Phone'),
    type(LINES, 'Line', { isTable: true }),
    type(HIERARCHY, 'hierarchyid', { isClr: true }),
  ],
  'sys.all_parameters': [
    parameter(1, 'Price', use('money', 8)),
    parameter(3, 'Phone', { ...use('nvarchar', 16), userType: PHONE }),
    parameter(4, 'Rows', use('int'), { isOutput: true, isCursor: true }),
    parameter(5, 'Lines', { ...use('int', -1), userType: LINES, systemType: 243 }, { isReadOnly: true }),
    parameter(6, 'Node', { ...use('int', 892), userType: HIERARCHY, systemType: 240 }, { isOutput: true }),
    parameter(6, 'Doc', use('xml', -1), { isOutput: true }),
    parameter(9, 'To', { ...use('vector', 20), systemType: 165 }),
    parameter(6, 'At', use('time', 5, 7)),
    parameter(6, 'Any', use('sql_variant', 8016)),
    parameter(6, 'Since', use('datetime2', 8, 7), { isOutput: true }),
  ],
  'sys.table_types': [
    tableColumn('LineNo', { isIdentity: true }),
    tableColumn('Sku'),
    tableColumn('Qty', { hasDefault: true }),
  ],
  'sys.sql_modules': [
    {
      id: 1,
      text: 'CREATE PROC Items @Price money = NULL WITH EXECUTE AS OWNER AS SELECT 1',
      quotesNames: true,
    },
    { id: 3, text: null, quotesNames: true },
    {
      id: 10,
      text: 'CREATE PROC Place AS BEGIN TRY DELETE Stock END TRY BEGIN CATCH SELECT ERROR_NUMBER() AS Number, ERROR_MESSAGE() + "!" AS Message END CATCH',
      quotesNames: false,
    },
    {
      id: 6,
      text: "CREATE PROC Exotic @Node hierarchyid OUT, @Doc xml OUT, @At time, @Any sql_variant, @Since datetime2 = 'March 10 2024' OUT AS RETURN",
      quotesNames: true,
    },
  ],
  'sys.columns': [],
  'sys.index': [],
  'sys.foreign_key_columns': [],
  'sys.extended_properties': [{ owner: 1, text: 'What is on sale.' }],
};

const MAP = `
queries:
  items: Items
  synonym: "[Item List]"
  viaTemp: ViaTemp
  hidden: Hidden
  asJson: AsJson
  load: Load
  near: Near
  exotic: { procedure: Exotic, parameters: { Node: { direction: inout }, Doc: { direction: inout } }, results: { rows: [JSON] }, messages: true }
mutations:
  write: { procedure: Write, timeout: 1h }
  remote: Remote`;

describe("on replies built from Microsoft's documentation", () => {
  let peer, on;
  let replies: any[];
  let requests: any[];
  let isOtherClosed = false;
  let resets: string[] = [];
  let catalogRequests: string[] = [];
  const OK = bytes(returned(), doneProc());
  const transactions = (count) => bytes(table([{ '': count }]), tds.done());
  const hex = (...parts) => bytes(parts).toString('hex');
  const sent = (at = 0) => requests[at].body.toString('hex');

  beforeAll(async () => {
    // Packets of 9 bytes split every token at every place.
    peer = await startPeer((request) => {
      const text = textIn(request.body);
      if (request.type === 0x12) return tds.PRELOGIN;
      if (request.type === 0x10) return tds.LOGIN;
      if (request.reset) resets.push(text);
      if (text.includes('set ansi_nulls')) return tds.done();
      if (text.includes('@@SPID'))
        return bytes(table([{ session: 51, babelfish: 0, exact: 2n ** 63n - 1n }]), tds.done());
      if (isOtherClosed && text.includes('[Other Db]'))
        return bytes(tds.error(916, 'No access.'), doneProc(2));
      const view = Object.keys(CATALOG).find((word) => text.includes(word));
      if (view && !isMonitoring(request.body)) catalogRequests.push(text);
      if (view) return bytes(table(CATALOG[view]), OK);
      requests.push(request);
      return replies.shift();
    }, 9);
    on = await serveMap({ map: MAP, url: peer.url, env: { POOL: '1' } });
  });
  beforeEach(() => void ([replies, requests, resets] = [[], [], []]));
  afterAll(async () => {
    await on.close();
    await peer.close();
    expect(peer.unexpected).toEqual([]);
  });

  const fieldsOf = (name) =>
    Object.values<any>(on.gateway.schema.getType(name).getFields()).map(
      (field) => `${field.name}: ${field.type}`,
    );

  it('types the first result set from the catalog, also through a synonym', () => {
    for (const name of ['ItemsRow', 'SynonymRow'])
      expect(fieldsOf(name)).toEqual(['itemId: Int!', 'unitPrice: Decimal!', 'column3: String']);
    expect(fieldsOf('ViaTempPayload')[0]).toBe('recordset: [JSON!]!');
    expect(fieldsOf('AsJsonPayload')[0]).toBe('recordset: JSON');
    expect(fieldsOf('WritePayload')).toEqual(['returnValue: Int!', 'rowsAffected: [Int!]!']);
    expect(on.gateway.schema.getQueryType().getFields().synonym.description).toBe('What is on sale.');
  });

  it("reads the catalog of a synonym's own database", () => {
    expect(
      catalogRequests.filter(
        (text) => text.includes('[Other Db].[sys].[sp_executesql]') && text.includes('describe_first'),
      ),
    ).toHaveLength(1);
  });

  it('sends one RPC with the declared type, and no catalog query', async () => {
    replies = [OK];
    await on.data('{ items { returnValue } }');
    [catalogRequests, requests] = [[], []];
    replies = [bytes(table([{ ItemID: 1, 'Unit Price': 199_900n, '': 'x' }]), OK)];
    expect(
      (await on.data('{ synonym(price: 19.99) { recordset { itemId unitPrice column3 } } }')).synonym
        .recordset,
    ).toEqual([{ itemId: 1, unitPrice: '19.9900', column3: 'x' }]);
    expect(sent().slice(44)).toBe(
      hex(tds.longText('[dbo].[Item List]'), '0000', shortText('@Price'), '00 6e08 08 00000000 dc0c0300'),
    );
    expect([requests.length, catalogRequests.length]).toEqual([1, 0]);
  });

  it('serves a procedure whose definition cannot be read, with its alias type resolved', async () => {
    replies = [
      bytes(
        tds.error(201, "Procedure or function 'Hidden' expects parameter '@Phone', which was not supplied."),
        doneProc(2),
      ),
      transactions(0),
    ];
    expect(await on.ask('{ hidden { returnValue } }')).toMatchObject({
      codes: ['BAD_USER_INPUT'],
      message: expect.stringContaining('parameter Phone'),
    });
    expect((await on.ask('{ hidden(phone: "123456789") { returnValue } }')).message).toBe(
      'hidden(phone): at most 8 characters, got 9',
    );
  });

  it('reports drift where the server asks for a parameter that is new', async () => {
    replies = [
      bytes(
        tds.error(201, "Procedure or function 'Items' expects parameter '@Shop', which was not supplied."),
        doneProc(2),
      ),
      transactions(0),
    ];
    expect((await on.ask('{ items { returnValue } }')).codes).toEqual(['SCHEMA_DRIFT']);
  });

  it('sends a vector as JSON text', async () => {
    replies = [OK];
    await on.data('{ near(to: "[1,2]") { returnValue } }');
    expect(sent()).toContain(hex(shortText('@To'), '00 e7 ffff'));
    expect(sent()).toContain(hex(utf16('[1,2]')));
  });

  it.each([HEAD, HEAD_2])(
    "fails a write whose only set is its CATCH block's, which the server describes",
    async (head) => {
      const here = project(
        { 'procql.yaml': `${head}mutations: { place: Place }` },
        { DATABASE_URL: peer.url, POOL: '1' },
      );
      const caught = bytes(table([{ Number: 547, Message: 'The DELETE statement conflicted.' }]), OK);
      // The probe meets a memory-optimised table, and is sent again outside a transaction.
      replies = [
        bytes(tds.error(41_368, 'Only for autocommit transactions.'), doneProc(2)),
        transactions(0),
        caught,
      ];
      expect(await here.run(['pull'])).toMatchObject({ code: 0 });
      expect([0, 2].map((at) => textIn(requests[at].body).includes('BEGIN TRANSACTION'))).toEqual([
        true,
        false,
      ]);
      expect(textIn(requests[2].body)).toContain("+ '!' AS Message");

      const files = { 'procql.lock.json': here.read('procql.lock.json') };
      const served = await serveMap({ map: here.read('procql.yaml'), url: peer.url, files });
      onTestFinished(() => served.close());
      replies = [caught];
      expect(await served.ask('mutation { place { returnValue } }')).toMatchObject({
        data: { place: null },
        codes: ['CONFLICT'],
      });
    },
  );

  it("tries an OUTPUT's default in doctor, on a temporary procedure", async () => {
    const database = await openDatabase({ url: peer.url, poolSize: 1, queue: 1, resetAlways: false });
    onTestFinished(() => database.close());
    const { ownChecks } = await database.trials();
    const gave = (value) => [
      tds.done(),
      bytes(returned(), tds.output('o', '2604', `04 0${value}000000`), doneProc()),
    ];
    replies = [...gave(5), ...gave(0)];
    await ownChecks!['OUTPUT default']();
    await expect(ownChecks!['OUTPUT default']()).rejects.toThrow('expected 5, found 0');
    expect(textIn(requests[0].body)).toContain('CREATE PROCEDURE #procql_int5 @o int = 5 OUTPUT');
    expect(sent(1)).toContain(hex(shortText('@o'), '03'));
  });

  it('says why a cursor parameter cannot be called', async () => {
    await expect(serveMap({ map: 'queries: { walk: Walk }', url: peer.url })).rejects.toThrow(
      /Walk cannot be called: @Rows is a cursor/,
    );
  });

  it('sends a table on the wire, flagging the columns that the server fills', async () => {
    replies = [OK, OK];
    await on.data('{ load(lines: [{ sku: 7 }, { sku: 8 }]) { returnValue } }');
    await on.data('{ load { returnValue } }');
    const head = ['f3 00', shortText('dbo'), shortText('Line')];
    const column = (flags) => ['00000000', flags, '2604 00'];
    expect(sent(0)).toMatch(
      new RegExp(
        `${hex('00', head, '0300', column('0102'), column('0100'), column('0102'), '00', '01 04 07000000', '01 04 08000000', '00')}$`,
      ),
    );
    expect(sent(1)).toMatch(new RegExp(`${hex('02', head, 'ffff 00 00')}$`));
  });

  it('merges rows with and without a default by SQL that needs no compatibility level', async () => {
    replies = [bytes(table([{ 'procql:return': 5 }]), OK)];
    expect(await on.data('{ load(lines: [{ sku: 7 }, { sku: 8, qty: 2 }]) { returnValue } }')).toEqual({
      load: { returnValue: 5 },
    });
    expect(textIn(requests[0].body)).toMatch(
      /UNION ALL.*EXEC @v1 = \[dbo\].\[Load\] @Lines = @v2.*@p1 \[dbo\].\[Line\] READONLY/,
    );
    expect(textIn(requests[0].body)).not.toMatch(/json|\.nodes/i);
  });

  it('carries CLR types, xml, sql_variant and seven digits of a second', async () => {
    const clr = [
      'f0 7c03',
      shortText('db'),
      shortText('sys'),
      shortText('hierarchyid'),
      tds.longText('Microsoft.SqlServer.Types'),
    ];
    const pointer = ['10', '00'.repeat(24)];
    replies = [
      bytes(
        tds.info(8153, 'Warning: Null value is eliminated by an aggregate or other SET operation.'),
        tds.info(0, 'printed'),
        tds.columns([
          ['Node', clr],
          ['At', '29 07'],
          ['Gone', '2604'],
          ['Old', ['23 ffffff7f', COLLATION, '01', tds.longText('T')]],
          ['Ru', 'a7 0800 1904d00000'],
          ['N', '38'],
        ]),
        'a9 0200 0100',
        [
          'd2 04',
          tds.chunked(bytes('5a'), bytes('c0')),
          '05 87da7df414',
          pointer,
          '02000000 8081',
          '0200 c4e0',
          'ffffffff',
        ],
        tds.doneInProc(1),
        returned(-6),
        tds.output('Since', '2a 07', '08 ffbf692ac9 dab937'),
        tds.output('Node', clr, tds.chunked(bytes('58'))),
        tds.output('Doc', 'f1 00', tds.chunked(utf16('<é/>').subarray(0, 3), utf16('<é/>').subarray(3))),
        doneProc(),
      ),
    ];
    const { exotic } = await on.data(
      '{ exotic(node: "WsA=", doc: """<?xml version="1.0" encoding="UTF-8"?><a/>""", at: "02:30:00.1234567", any: 7) { rows output { node doc since } returnValue messages } }',
    );
    expect(exotic).toEqual({
      rows: [{ node: 'WsA=', at: '02:30:00.1234567', gone: null, old: '€\u0081', ru: 'Да', n: -1 }],
      output: { node: 'WA==', doc: '<é/>', since: '9999-12-31T23:59:59.9999999' },
      returnValue: -6,
      messages: ['printed'],
    });
    expect(sent()).toContain(
      hex(
        [
          shortText('@Node'),
          '01 f0 00',
          shortText('sys'),
          shortText('hierarchyid'),
          '0200000000000000 02000000 5ac0 00000000',
        ],
        [
          shortText('@Doc'),
          '01 f1 00 3400000000000000 34000000',
          utf16('\ufeff<?xml version="1.0"?><a/>'),
          '00000000',
        ],
        [shortText('@At'), '00 29 07 05 87da7df414'],
        [shortText('@Any'), '00 62 491f0000 06000000 38 00 07000000'],
        // A default that only the server can read is asked for by a flag.
        [shortText('@Since'), '03 2a 07 00'],
      ),
    );
  });

  it("quotes the server's transaction descriptor, and sees a procedure's COMMIT in its notices", async () => {
    const descriptor = '0102030405060708';
    replies = [
      bytes(tds.began(descriptor), tds.done()),
      bytes(tds.committed(descriptor), tds.error(266, 'Transaction count'), doneProc(2)),
      transactions(0),
    ];
    expect((await on.ask('mutation @transaction { write { returnValue } }')).message).toContain(
      'could not be undone',
    );
    expect(requests.map((_, at) => sent(at).slice(20, 36))).toEqual([
      '0'.repeat(16),
      descriptor,
      '0'.repeat(16),
    ]);
  });

  it('reports no field as done when the commit fails', async () => {
    const descriptor = '0102030405060708';
    const refusal = bytes(
      tds.error(3930, 'The current transaction cannot be committed.'),
      tds.rolledBack(descriptor),
      tds.done(2),
    );
    replies = [bytes(tds.began(descriptor), tds.done()), OK, refusal, transactions(0)];
    expect(await on.ask('mutation @transaction { write { returnValue } }')).toMatchObject({
      data: { write: null },
      codes: ['INTERNAL_SERVER_ERROR', 'ROLLED_BACK'],
    });
  });

  it('claims no rollback when a failover meets the commit', async () => {
    replies = [
      tds.done(),
      OK,
      bytes(tds.error(40_197, 'The service has encountered an error.'), tds.done(2)),
      transactions(0),
    ];
    expect((await on.ask('mutation @transaction { write { returnValue } }')).errors).toMatchObject([
      { extensions: { code: 'UNAVAILABLE', outcome: 'unknown' } },
    ]);
  });

  async function writeOutOfTime() {
    const clock = holdTimers(HOUR, 5 * SECOND);
    const asked = on.ask('mutation { write { returnValue } }');
    await expect.poll(() => requests).toHaveLength(1);
    await clock.fire(HOUR);
    return asked;
  }

  it('rolls back after a confirmed cancel, and keeps the connection', async () => {
    replies = [[], bytes(tds.done(0x20)), transactions(1), OK];
    expect((await writeOutOfTime()).errors).toMatchObject([
      { extensions: { code: 'TIMEOUT', outcome: 'stopped' } },
    ]);
    await on.data('mutation { write { returnValue } }');
    expect(requests.map((request) => request.type)).toEqual([3, 6, 1, 3]);
    expect(textIn(requests[2].body)).toContain('ROLLBACK');
  });

  it('waits five seconds for the server to confirm a cancel', async () => {
    replies = [[], []];
    const clock = holdTimers(HOUR, 5 * SECOND);
    const asked = on.ask('mutation { write { returnValue } }');
    await expect.poll(() => requests).toHaveLength(1);
    await clock.fire(HOUR);
    await clock.fire(5 * SECOND);
    expect((await asked).errors).toMatchObject([{ extensions: { code: 'TIMEOUT', outcome: 'unknown' } }]);
  });

  it('reports a mutation that finished just before its cancel as done', async () => {
    replies = [[], [bytes(returned(4), doneProc()), tds.done(0x20)], transactions(0)];
    expect(await writeOutOfTime()).toMatchObject({ codes: [], data: { write: { returnValue: 4 } } });
  });

  it.each([
    1204, 1205, 1222, 40_143, 40_540, 40_613, 41_301, 41_302, 41_305, 41_325, 41_823, 41_839, 41_840, 42_108,
    42_109,
  ])('asks a read again after error %i, and never a mutation', async (number) => {
    const failure = [bytes(tds.error(number, 'Try again.'), doneProc(2)), transactions(0)];
    replies = [...failure, bytes(returned(1), doneProc()), ...failure];
    expect(await on.data('{ items { returnValue } }')).toEqual({ items: { returnValue: 1 } });
    expect((await on.ask('mutation { write { returnValue } }')).codes).toEqual(['UNAVAILABLE']);
    expect(requests).toHaveLength(5);
  });

  it('resets the connection with its SET options under database.reset: always', async () => {
    const tidy = await serveMap({
      map: HEAD.replace('setup:', 'reset: always, setup:') + MAP,
      url: peer.url,
    });
    onTestFinished(() => tidy.close());
    replies = [OK];
    await tidy.data('{ items { returnValue } }');
    expect(resets).toEqual([expect.stringContaining('set textsize')]);
    expect(resets[0]).not.toMatch(/xact_abort|arithabort|roundabort/);
  });

  it('resets after a failure, and not after an ordinary call', async () => {
    replies = [OK, bytes(tds.error(50_001, 'No stock.'), doneProc(2)), transactions(0)];
    await on.data('mutation { write { returnValue } }');
    expect([requests.length, resets.length]).toEqual([1, 0]);
    expect((await on.ask('mutation { write { returnValue } }')).codes).toEqual(['PROCEDURE_ERROR']);
    expect(resets).toHaveLength(1);
  });

  it('counts the rows of a write and not those of a SELECT', async () => {
    replies = [bytes(tds.doneInProc(9), 'ff 1100 c500 0200000000000000', OK)];
    expect((await on.data('mutation { write { rowsAffected } }')).write.rowsAffected).toEqual([2]);
  });

  it('finds a column that was described without a name, whatever its branch calls it', async () => {
    replies = [bytes(table([{ ItemID: 1, 'Unit Price': 1n, Either: 'x' }]), OK)];
    expect((await on.data('{ items { recordset { column3 } } }')).items.recordset).toEqual([
      { column3: 'x' },
    ]);
  });

  it('reads sort order 210 as code page 1252, and guesses no other', async () => {
    const text = (sort, hexText) =>
      bytes(tds.columns([['A', `a7 0a00 0904d000${sort}`]]), tds.row('0100', hexText), tds.doneInProc(1), OK);
    replies = [text('d2', 'e9'), text('fa', '61'), text('fa', 'e9')];
    const read = () => on.ask('{ viaTemp { recordset } }');
    expect([(await read()).data.viaTemp.recordset, (await read()).data.viaTemp.recordset]).toEqual([
      [{ a: 'é' }],
      [{ a: 'a' }],
    ]);
    expect(await read()).toMatchObject({
      codes: ['RESULT_MISMATCH'],
      message: expect.stringContaining('code page'),
    });
  });

  it.each([
    [15_665, 50_000, 'procql: wrong session context', []],
    [2812, 195, "'SESSION_CONTEXT' is not a recognized built-in function name.", ['INTERNAL_SERVER_ERROR']],
  ])('runs no procedure where setting its context fails with %i', async (number, guard, said, codes) => {
    const tenants = await serveMap({
      map: `auth: { secret: ${SECRET}, sessionContext: { tenant: sub } }\n${MAP}`,
      url: peer.url,
    });
    onTestFinished(() => tenants.close());
    replies = [
      bytes(tds.error(number, 'No.'), doneProc(2), tds.error(guard, said), doneProc(2), OK),
      transactions(0),
      bytes(OK, table([{ 'procql:return': 0 }]), OK, OK),
    ];
    expect(
      (await tenants.ask('mutation { write { returnValue } }', {}, { claims: { sub: 'a' } })).codes,
    ).toEqual(codes);
    expect(textIn(requests[0].body)).toMatch(
      /IF CAST\(SESSION_CONTEXT.* THROW 50000.* EXEC @v1 = \[dbo\].\[Write\]/,
    );
  });

  it("gives a guarded call its own counts and its author's error", async () => {
    const tenants = await serveMap({
      map: `auth: { secret: ${SECRET}, sessionContext: { tenant: sub } }\n${MAP}`,
      url: peer.url,
    });
    onTestFinished(() => tenants.close());
    // The guard's IF and the nested EXEC end without a count, and a THROW ends the whole RPC.
    const [guard, update, exec] = ['0100 c000 00', '1100 c500 03', '0100 e000 00'].map((done) =>
      bytes('ff', done, '00000000000000'),
    );
    replies = [
      bytes(OK, guard, update, exec, table([{ 'procql:return': 7 }]), OK, OK),
      bytes(OK, guard, tds.error(50_001, 'Sold out.'), doneProc(2), OK),
      transactions(0),
    ];
    const write = () =>
      tenants.ask('mutation { write { rowsAffected returnValue } }', {}, { claims: { sub: 'a' } });
    expect((await write()).data.write).toEqual({ rowsAffected: [3], returnValue: 7 });
    expect(await write()).toMatchObject({ codes: ['PROCEDURE_ERROR'], message: 'Sold out.' });
  });

  it('runs a packed call again whose context a neighbour has changed', async () => {
    const tenants = await serveMap({
      map: `auth: { secret: ${SECRET}, sessionContext: { tenant: sub } }\n${MAP}`,
      url: peer.url,
      env: { POOL: '1' },
    });
    onTestFinished(() => tenants.close());
    const gave = (value) => bytes(table([{ 'procql:return': value }]), OK);
    replies = [
      bytes(OK, gave(1), tds.error(50_000, 'procql: wrong session context'), doneProc(2), OK),
      transactions(0),
      bytes(OK, gave(2), OK),
    ];
    expect(
      await tenants.data(
        '{ a: items(price: 1) { returnValue } b: items(price: 2) { returnValue } }',
        {},
        { claims: { sub: 'a' } },
      ),
    ).toEqual({ a: { returnValue: 1 }, b: { returnValue: 2 } });
  });

  it('blames only the synonym whose database cannot be read', async () => {
    isOtherClosed = true;
    onTestFinished(() => void (isOtherClosed = false));
    const { problems } = await serveMap({ map: MAP, url: peer.url }).catch((error) => error);
    expect(problems.map(({ message }) => message)).toEqual([
      expect.stringMatching(/^mutations.remote.* cannot read the catalog of the database Other Db/),
    ]);
  });

  it('sends no password to a server that declines encryption', async () => {
    const types: number[] = [];
    const plain = await startPeer((request) => (types.push(request.type), tds.PRELOGIN));
    onTestFinished(() => plain.close());
    await expect(serveMap({ map: MAP, url: plain.url.replace(';Encrypt=false', '') })).rejects.toThrow(
      /offers no encryption; add Encrypt=false/,
    );
    expect(types).toEqual([0x12]);
  });
});
