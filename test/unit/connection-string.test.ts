import { expect, it } from 'vitest';
import { openDatabase } from '../../src/database/open.ts';
import { parseConnectionString } from '../../src/database/sqlserver/connection/connection-string.ts';

const LOGIN = 'User Id=app;Password=pw';
const PASSWORD = 'p;w="{}#/@ x';

it.each([
  `Data Source=tcp:db.example.com,1444; Initial Catalog=shop; UID=app; PWD='${PASSWORD}'; Trust Server Certificate=yes; MultipleActiveResultSets=True;`,
  `Server=db.example.com\\SQLEXPRESS, 1444;Database=shop;User ID=app;Password="${PASSWORD.replace('"', '""')}";TrustServerCertificate=True;Integrated Security=False`,
  `Driver={ODBC Driver 18 for SQL Server};Addr=db.example.com,1444;Database=shop;Uid=app;Pwd={${PASSWORD.replace('}', '}}')}};TrustServerCertificate=yes`,
  `mssql://app:${encodeURIComponent(PASSWORD)}@db.example.com:1444/shop?trustServerCertificate=true`,
  `mssql://app:${PASSWORD}@db.example.com:1444/shop?trustServerCertificate=true`,
  `jdbc:sqlserver://db.example.com:1444;databaseName=shop;user=app;password={${PASSWORD.replace('}', '}}')}};trustServerCertificate=true;loginTimeout=15`,
])('reads %s', (url) => {
  expect(parseConnectionString(url)).toMatchObject({
    server: 'db.example.com',
    port: 1444,
    database: 'shop',
    authentication: { type: 'default', options: { userName: 'app', password: PASSWORD } },
    options: { instanceName: undefined, encrypt: true, trustServerCertificate: true },
  });
});

it.each([
  [
    'sqlserver://db:1433;database=shop;user=app;password=a{;}b{=}c;schema=dbo;connectionLimit=5',
    { pool: { max: 5 }, authentication: { options: { password: 'a;b=c' } } },
  ],
  [
    `Server=.\\SQLEXPRESS;${LOGIN}`,
    { server: 'localhost', port: undefined, options: { instanceName: 'SQLEXPRESS' } },
  ],
  [
    `jdbc:sqlserver://;serverName=db;instanceName=A;${LOGIN}`,
    { server: 'db', options: { instanceName: 'A' } },
  ],
  ['mssql://app:pw@db\\A/shop', { server: 'db', database: 'shop', options: { instanceName: 'A' } }],
  [`Server=[::1],1444;${LOGIN}`, { server: '::1', port: 1444 }],
  [`Server=db;${LOGIN}`, { port: 1433, options: { encrypt: true, trustServerCertificate: false } }],
  [
    `Server=db;${LOGIN};Encrypt=Strict;TrustServerCertificate=true`,
    { options: { encrypt: 'strict', trustServerCertificate: false } },
  ],
  [
    `Server=db;${LOGIN};Application Intent=ReadOnly;Multi Subnet Failover=true;Encrypt=Optional`,
    { options: { readOnlyIntent: true, multiSubnetFailover: true }, encryption: 'optional' },
  ],
  [`Server=db;${LOGIN};Domain=CORP`, { authentication: { type: 'ntlm', options: { domain: 'CORP' } } }],
  [
    'Server=db;Authentication="Active Directory Default"',
    { authentication: { type: 'azure-active-directory-default' } },
  ],
  [
    'Server=db;Authentication=ActiveDirectoryMSI;User Id=id',
    { authentication: { type: 'azure-active-directory-msi-vm', options: { clientId: 'id' } } },
  ],
  [
    `Server=db;Authentication=Active Directory Service Principal;${LOGIN};Tenant Id=t`,
    { authentication: { options: { clientId: 'app', clientSecret: 'pw', tenantId: 't' } } },
  ],
  [
    `Server=db;Authentication=Active Directory Password;${LOGIN};Client Id=c`,
    { authentication: { type: 'azure-active-directory-password' } },
  ],
  [
    'Server=db;Authentication=Active Directory Workload Identity;User Id=c',
    { authentication: { type: 'token-credential' } },
  ],
  ['Server=db;User Id=app;Password={abc}', { authentication: { options: { password: '{abc}' } } }],
  [
    'Driver={ODBC Driver 18 for SQL Server};Server=db;Uid=app;Pwd={abc}',
    { authentication: { options: { password: 'abc' } } },
  ],
  [
    'mssql://app:p;w=1@db/shop;ApplicationIntent=ReadOnly',
    {
      database: 'shop',
      authentication: { options: { password: 'p;w=1' } },
      options: { readOnlyIntent: true },
    },
  ],
  [
    'mssql://app:pw@db/shop?encrypt=strict;ApplicationIntent=ReadOnly',
    { options: { encrypt: 'strict', readOnlyIntent: true } },
  ],
  ['Server=db;Access Token=t', { authentication: { type: 'azure-active-directory-access-token' } }],
])('reads %s', (url, config) => expect(parseConnectionString(url)).toMatchObject(config));

it.each([
  ['Server=db;Integrated Security=SSPI', /Integrated Security.*User Id and Password/],
  ['Server=db;Trusted_Connection=yes', /Trusted_Connection.*User Id and Password/],
  ['Server=db;Authentication=Active Directory Interactive', /Interactive is not supported; use/],
  [`Server=db;${LOGIN};Encript=false`, /unknown keyword "Encript"; did you mean "Encrypt"/],
  [`Server=db;${LOGIN};Encrypt=maybe`, /Encrypt must be true or false/],
  [`Server=(localdb)\\MSSQLLocalDB;${LOGIN}`, /LocalDB.*enable TCP/],
  [`Server=db,port;${LOGIN}`, /Port must be a number/],
  [`Server=db;${LOGIN};Column Encryption Setting=Enabled`, /Column Encryption Setting is not supported/],
  ['Server=db;User Id=app;Password=my;hunter2', /part 4 is not keyword=value/],
  ['Server=db;User Id=app;Password=my;hunter2=x', /needs double quotes/],
  ['Server=db;User Id=app;Password="hunter2', /quotes of part 3/],
  ['mysql://app:hunter2@db/shop', /found mysql:\/\//],
  ['postgres://app:hunter2#@db:port/shop', /not a valid postgres/],
])('refuses %s', async (url, message) => {
  const opening = openDatabase({ url, queue: 1, resetAlways: false });
  await expect(opening).rejects.toThrow(message);
  await expect(opening).rejects.not.toThrow('hunter2');
});
