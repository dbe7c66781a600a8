version: 2

database:
  url: ${DATABASE_URL}

auth:
  secret: ${JWT_SECRET}

node: true

parameters:
  TenantID: { claim: tenant }

types:
  Band:
    columns:
      ApiKey: { hidden: true } # looks like a secret
      Active: { boolean: [Y, N] }
    key: { query: getBand, with: { BandID: BandID } }
    relations:
      gigs: { query: getGigs, with: { BandID: BandID } }
  Gig:
    relations:
      band: { query: getBand, with: { BandID: BandID } }

queries:
  # Band
  getBand:
    procedure: dbo.GetBand
    results: { record: Band }
  pageBands:
    procedure: dbo.PageBands
    results: { recordset: [Band] }
    paging: { page: Page, size: Size, firstPage: 0 }

  # Gig
  diary:
    procedure: dbo.Diary
    results: { diaryGigs: [DiaryGig], diaries: [Diary] }
  getGigs:
    procedure: dbo.GetGigs
    results: { recordset: [Gig] }

  # Other
  twice: dbo.Twice

mutations:
  # Gig
  addGig:
    procedure: dbo.AddGig
    parameters:
      Tags: { as: [Int], join: ',' }
    results: { value: Int }
