import { ownColumns, quoted } from './selects.ts';

// The routes that only T-SQL has.

const COLUMNS = '(Id int, Moved nvarchar(60))';
const source = (s) => `SELECT Id, ${s.column} FROM ${s.table}`;

const throughTemp = (s, before, more?) => ({
  before,
  query: `SELECT ${s.list('Moved')} FROM #t${s.id} ${s.where}`,
  after: [`DROP TABLE #t${s.id}`],
  ...more,
});

const throughVariable = (s, before, more?) => ({
  declare: [`@x${s.id} nvarchar(400)`],
  before,
  query: `SELECT ${s.list(`@x${s.id}`, '')}`,
  ...more,
});

function dynamic(s, pieces) {
  const sql = `@sql${s.id}`;
  const [trail, text] = [`@trail${s.id}`, `${sql} nvarchar(max)`];
  if (!s.trail) return { declare: [text], before: pieces(sql), query: `EXEC (${sql})` };
  return {
    declare: [text, `${trail} varchar(80)`],
    before: [...pieces(sql), `SET ${trail} = ${s.trail}`],
    query: `EXEC sp_executesql ${sql}, N'@Trail varchar(80)', ${trail}`,
  };
}

const head = (s, list = s.inner.list(s.column)) =>
  `N${quoted(`SELECT ${list} FROM ${s.table} WHERE Id <= `)}`;
const LIMIT = 'CAST(ISNULL(@Size, 2) AS nvarchar(9))';

export const routes = {
  error: [
    (s) => `SELECT ${s.list('ERROR_MESSAGE()', '', 'ERROR_NUMBER()')}`,
    (s) => `SELECT ${s.list("'Failed: ' + ERROR_MESSAGE()", '', 'ERROR_NUMBER()')}`,
    (s) => throughVariable(s, [`SET @x${s.id} = ERROR_MESSAGE()`]),
  ],
  expression: [(s) => `SELECT ${s.list(`ISNULL(${s.column}, '')`)} FROM ${s.table} ${s.where}`],
  subquery: [
    (s) =>
      `SELECT ${s.list('a.Moved')} FROM Items i CROSS APPLY (SELECT t.${s.column} AS Moved FROM ${s.table} t WHERE t.Id = i.Id) a ${s.where}`,
  ],
  temp: [
    (s) => throughTemp(s, [`CREATE TABLE #t${s.id} ${COLUMNS}`, `INSERT #t${s.id} ${source(s)}`]),
    (s) => throughTemp(s, [`SELECT Id, ${s.column} AS Moved INTO #t${s.id} FROM ${s.table}`]),
    (s) =>
      throughTemp(s, [
        `CREATE TABLE #t${s.id} ${COLUMNS}`,
        `INSERT INTO #t${s.id} (Id) VALUES (1), (2)`,
        `UPDATE #t${s.id} SET Moved = (SELECT ${s.column} FROM ${s.table} WHERE Id = 1)`,
      ]),
    (s) =>
      throughTemp(s, [`CREATE TABLE #t${s.id} ${COLUMNS}`, `EXEC ${s.helper}`], {
        helpers: [`CREATE PROCEDURE ${s.helper} AS INSERT #t${s.id} ${source(s)}`],
      }),
    (s) =>
      throughTemp(s, [`CREATE TABLE #t${s.id} ${COLUMNS}`, `INSERT #t${s.id} EXEC ${s.helper}`], {
        helpers: [`CREATE PROCEDURE ${s.helper} AS ${source(s)}`],
      }),
    ownColumns((s) =>
      throughTemp(s, [`SELECT * INTO #t${s.id} FROM ${s.table}`], {
        query: `SELECT ${s.tag()}, * FROM #t${s.id} ${s.where}`,
      }),
    ),
    ownColumns((s) =>
      throughTemp(
        s,
        [
          `CREATE TABLE #t${s.id} ${COLUMNS}`,
          `INSERT #t${s.id} ${source(s)}`,
          `EXEC ('ALTER TABLE #t${s.id} ADD Added int')`,
        ],
        { query: `SELECT ${s.tag()}, * FROM #t${s.id} ${s.where}` },
      ),
    ),
  ],
  tableVariable: [
    (s) => ({
      declare: [`@t${s.id} TABLE ${COLUMNS}`],
      before: [`DELETE FROM @t${s.id}`, `INSERT @t${s.id} ${source(s)}`],
      query: `SELECT ${s.list('Moved')} FROM @t${s.id} ${s.where}`,
    }),
  ],
  variable: [
    (s) => throughVariable(s, [`SELECT @x${s.id} = ${s.column} FROM ${s.table} WHERE Id = 1`]),
    (s) => throughVariable(s, [`SET @x${s.id} = (SELECT ${s.column} FROM ${s.table} WHERE Id = 2)`]),
    (s) =>
      throughVariable(s, [
        `SET @x${s.id} = 'none'`,
        `IF @Level > 0 SELECT @x${s.id} = @x${s.id} + ${s.column} FROM ${s.table} WHERE Id = 1`,
      ]),
  ],
  outputParameter: [
    (s) =>
      throughVariable(s, [`EXEC ${s.helper} 1, @x${s.id} OUTPUT`], {
        helpers: [
          `CREATE PROCEDURE ${s.helper} @Id int, @Found nvarchar(400) OUTPUT AS SELECT @Found = ${s.column} FROM ${s.table} WHERE Id = @Id`,
        ],
      }),
  ],
  document: [
    (s) => `SELECT ${s.list(s.column)} FROM ${s.table} ${s.where} FOR JSON PATH`,
    (s) => `SELECT ${s.tag()}, * FROM ${s.table} ${s.where} FOR JSON PATH`,
    (s) =>
      `SELECT ${s.list(`(SELECT t.Id, t.${s.column} AS Moved FROM ${s.table} t WHERE t.Id = 1 FOR JSON PATH)`)} FROM Items ${s.where}`,
    (s) =>
      throughVariable(s, [
        `SET @x${s.id} = (SELECT Id, ${s.column} FROM ${s.table} WHERE Id = 1 FOR JSON PATH)`,
      ]),
  ],
  dynamic: [
    (s) => dynamic(s, (sql) => [`SET ${sql} = ${head(s)} + N'2 ORDER BY Id'`]),
    (s) => dynamic(s, (sql) => [`SET ${sql} = ${head(s)} + ${LIMIT} + N' ORDER BY Id'`]),
    (s) =>
      dynamic(s, (sql) => [
        `SELECT ${sql} = ${head(s)} + N'3'`,
        `IF @Flag = 1 SET ${sql} = ${sql} + N' AND Id > 1'`,
        `SET ${sql} = ${sql} + N' ORDER BY Id'`,
      ]),
    (s) =>
      dynamic(s, (sql) => [
        `SET ${sql} = ${head(s, `${s.inner.tag()}, *`)} + ${LIMIT} + N' ORDER BY Id FOR JSON PATH'`,
      ]),
  ],
};
