import { buildSchema, findBreakingChanges } from 'graphql';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { AUTH } from '../support/gateway.ts';

// Each routine is [name, parameters, query], and is written out for both engines.
const ROUTINES = [
  ['GetBand', 'BandID', 'SELECT * FROM tblBands WHERE BandID = @BandID'],
  ['ListBands', 'TenantID', 'SELECT * FROM tblBands WHERE TenantID = @TenantID ORDER BY BandID'],
  [
    'FindBands',
    'TenantID, Year',
    'SELECT * FROM tblBands WHERE TenantID = @TenantID AND (@Year IS NULL OR BandID = @Year)',
  ],
  [
    'GetBandIfBusy',
    'BandID',
    'SELECT BandID, Title FROM tblBands b WHERE BandID = @BandID AND EXISTS (SELECT 1 FROM Gigs g WHERE g.BandID = b.BandID)',
  ],
  ['GetGigs', 'BandID', 'SELECT * FROM Gigs WHERE BandID = @BandID ORDER BY GigID'],
  ['GetBigGigsByBand', 'BandID', 'SELECT * FROM Gigs WHERE BandID = @BandID AND Seats > 100'],
  ['GetOtherGigs', 'BandID', 'SELECT * FROM Gigs WHERE BandID <> @BandID'],
  [
    'GetBandSeats',
    'BandID',
    'SELECT b.Title, g.Seats FROM tblBands b LEFT JOIN Gigs g ON g.BandID = b.BandID WHERE b.BandID = @BandID',
  ],
  ['GetHall', 'HallID', 'SELECT HallID, Title FROM Halls WHERE HallID = @HallID'],
  ['CountGigs', 'TenantID', 'SELECT COUNT(*) FROM Gigs'],
  [
    'SkipGigs',
    'Skip, Take',
    'SELECT * FROM Gigs ORDER BY GigID OFFSET @Skip ROWS FETCH NEXT @Take ROWS ONLY',
  ],
  ['GuessGigs', 'PageIndex, PageSize', 'SELECT * FROM Gigs WHERE GigID > @PageIndex * @PageSize'],
];
const LATER = [
  ['GetGig', 'GigID', 'SELECT * FROM Gigs WHERE GigID = @GigID'],
  ['GetGigsInHall', 'HallID', 'SELECT * FROM Gigs WHERE HallID = @HallID ORDER BY GigID'],
  ['GetMaybeGigs', '', 'SELECT g.* FROM tblBands b LEFT JOIN Gigs g ON g.BandID = b.BandID'],
];
const TABLES = `
CREATE TABLE tblBands (BandID int PRIMARY KEY, TenantID int NOT NULL, Title varchar(20) NOT NULL, ApiKey varchar(20));
CREATE TABLE Halls (HallID int PRIMARY KEY, Title varchar(20) NOT NULL);
CREATE TABLE Gigs (GigID int PRIMARY KEY, BandID int NOT NULL REFERENCES tblBands (BandID), HallID int, Seats int NOT NULL);
INSERT INTO tblBands VALUES (1, 7, 'reeds', 'k1'), (2, 8, 'brass', 'k2');
INSERT INTO Halls VALUES (5, 'barn');
INSERT INTO Gigs VALUES (1, 1, 5, 50), (2, 1, NULL, 500), (3, 2, 5, 9);`;

const snake = (text) => text.replace(/(?<=[a-z])(?=[A-Z][a-zD])/g, '_');
const typed = (parameters, prefix) => parameters.replace(/\w+/g, `${prefix}$& int`);
const write = {
  tsql: (routines) =>
    routines
      .map(
        ([name, parameters, query]) => `CREATE PROCEDURE usp_${name} ${typed(parameters, '@')} AS ${query}`,
      )
      .join('\nGO\n'),
  postgres: (routines) =>
    routines
      .map(([name, parameters, query]) =>
        snake(`CREATE FUNCTION ${name}(${typed(parameters, '')}) RETURNS refcursor LANGUAGE plpgsql AS $$ #variable_conflict use_column
          DECLARE c refcursor; BEGIN OPEN c FOR ${query.replace(/@(\w+)/g, (_, own) => `$${parameters.split(', ').indexOf(own) + 1}`)}; RETURN c; END $$;`),
      )
      .join('\n'),
};
const fixture = {
  only: ['postgres', 'tsql'],
  tsql: `${TABLES}\nGO\n${write.tsql(ROUTINES)}
    GO
    CREATE PROCEDURE AsXml AS SELECT Title, ApiKey FROM tblBands FOR XML RAW
    GO
    CREATE PROCEDURE RunIt @Sort varchar(50) AS BEGIN DECLARE @s varchar(99) = 'SELECT 1 ORDER BY '; SET @s += @Sort; EXEC (@s) END`,
  postgres: `${snake(TABLES)}${write.postgres(ROUTINES)}
    CREATE PROCEDURE run_it(sort text) LANGUAGE plpgsql AS $$ DECLARE s text := 'SELECT 1 ORDER BY ' || sort; BEGIN EXECUTE s; END $$;`,
};

onEngines(fixture, (on) => {
  async function drafted(...args) {
    const here = project({}, { DATABASE_URL: on.url });
    const { code, output } = await here.run(['init', ...args]);
    expect(code, output).toBe(0);
    const files = () => ['procql.yaml', 'procql.lock.json'].map(here.read);
    const serve = (edit = (text) => text) =>
      on.serve(edit(files()[0]), { files: { 'procql.lock.json': files()[1] } });
    return { ...here, output, files, serve, text: files()[0], map: parse(files()[0]) };
  }

  it('drafts types, records, values, keys and relations, and says what it did', async () => {
    const { map, text, output, serve } = await drafted();
    expect(
      Object.fromEntries(Object.entries<any>(map.queries).map(([name, { results }]) => [name, results])),
    ).toEqual({
      getBand: { record: 'Band' },
      listBands: { recordset: ['Band'] },
      findBands: { recordset: ['Band'] },
      getBandIfBusy: { record: 'BandIfBusy' },
      getGigs: { recordset: ['Gig'] },
      getBigGigsByBand: { recordset: ['Gig'] },
      getOtherGigs: { recordset: ['Gig'] },
      skipGigs: { recordset: ['Gig'] },
      guessGigs: { recordset: ['Gig'] },
      getBandSeats: { recordset: ['BandSeat'] },
      getHall: { record: 'Hall' },
      countGigs: { value: on.dialect === 'tsql' ? 'Int' : 'BigInt' },
    });
    const relations = (type) =>
      Object.entries<any>(map.types[type].relations ?? {}).map(([name, { query }]) => `${name} ${query}`);
    expect(['Band', 'Gig', 'Hall'].map(relations)).toEqual([
      ['gigs getGigs', 'bigGigs getBigGigsByBand'],
      ['band getBand', 'hall getHall'],
      [],
    ]);
    expect(text).toMatch(
      /# runIt: # it runs its argument sort as SQL\n.*\n.*\n +# +sort: \{ values: \[\] \}/i,
    );
    expect(text.includes('AsXml # it gives ApiKey')).toBe(on.dialect === 'tsql');
    expect(text).toMatch(/# tenant_?id: \{ claim: tenantId \} # 3 procedures/i);
    expect(text).toMatch(/ paging: \{ offset: skip, limit: take \}\n/i);
    expect(text).toMatch(/# paging: \{ page: page_?index, size: page_?size, firstPage: 0 \}/i);
    expect(output).toMatch(
      /12 queries and 0 mutations[^]*5 types, 2 keys, 5 relations[^]*dangerous \(\d\)[^]*Band.api_?key[^]*"procql serve"/i,
    );

    const served = await serve();
    expect(
      await served.data(
        '{ findBands(tenantId: 7) { recordset { title bigGigs { seats } gigs { hall { title } band { title } } } } }',
      ),
    ).toEqual({
      findBands: {
        recordset: [
          {
            title: 'reeds',
            bigGigs: [{ seats: 500 }],
            gigs: [{ title: 'barn' }, null].map((hall) => ({ hall, band: { title: 'reeds' } })),
          },
        ],
      },
    });
    expect((await served.ask('{ getBand(bandId: 1) { record { apiKey } } }')).codes).toEqual([
      'GRAPHQL_VALIDATION_FAILED',
    ]);
  });

  it('binds a shared parameter to a claim by one line, leaves out what is excluded, and draws the rest', async () => {
    const { map, serve, run } = await drafted('--exclude', '*hall*', '*busy');
    expect(Object.keys(map.queries).filter((name) => /hall|busy/i.test(name))).toEqual([]);
    const served = await serve((text) => `${text.replace(/# (?=tenant_?id: \{ claim)/i, '')}${AUTH}`);
    expect(
      await served.data('{ listBands { recordset { title } } }', {}, { claims: { tenantId: 8 } }),
    ).toEqual({ listBands: { recordset: [{ title: 'brass' }] } });
    const { stdout } = await run(['schema', '--diagram', 'Gig']);
    expect(stdout).toMatch(
      /^classDiagram\n {2}class Gig \{\n {4}gigId: Int!\n[^]* {2}Band --> "\*" Gig : gigs\n[^]* {2}Gig --> "0..1" Band : band\n$/,
    );
    expect(stdout).not.toContain('BandSeat');
    expect(await run(['schema', '--diagram', 'Gog'])).toMatchObject({
      code: 1,
      output: expect.stringContaining('did you mean Gig?'),
    });
  });

  it('adds what is new, reuses types, keeps every edit, and breaks no client', async () => {
    const here = await drafted();
    const edited = here.text.replace(/ +bigGigs: .*\n/, '      # Mine.\n').replaceAll(/\bGig\b/g, 'Show');
    here.write('procql.yaml', edited);
    const before = (await here.run(['schema'])).stdout;
    await on.database.sql(write[on.dialect](LATER));
    expect((await here.run(['init'])).code).toBe(0);

    const [text] = here.files();
    const kept = edited.split('\n');
    expect(text.split('\n').reduce((at, line) => at + Number(line === kept[at]), 0)).toBe(kept.length);
    const { queries, types } = parse(text);
    expect([queries.getGig.results, queries.getMaybeGigs.results.recordset]).toEqual([
      { record: 'Show' },
      [expect.not.stringContaining('Show')],
    ]);
    expect([
      types.Show.key.query,
      Object.keys(types.Hall.relations),
      Object.keys(types.Band.relations),
    ]).toEqual(['getGig', ['gigs'], ['gigs']]);
    expect(
      findBreakingChanges(buildSchema(before), buildSchema((await here.run(['schema'])).stdout)),
    ).toEqual([]);
    const files = here.files();
    expect((await here.run(['init'])).output).toContain('Nothing to add');
    expect([(await here.run(['check', '--strict'])).code, here.files()]).toEqual([0, files]);
  });
});
