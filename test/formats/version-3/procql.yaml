version: 3

database:
  url: ${DATABASE_URL}

node: true # a global id for each type with a key

types:
  Band:
    columns:
      ApiKey: { hidden: true } # looks like a secret
    key: { query: getBand, with: { BandID: BandID } }
    relations:
      gigs: { query: getGigs, with: { BandID: BandID } }
  BandCard:
    columns:
      Code: { hidden: true } # looks like a secret
  Gig:
    relations:
      band: { query: getBand, with: { BandID: BandID } }

queries:
  # Band
  bandCards:
    procedure: dbo.BandCards
    results: { recordset: [BandCard] }
  getBand:
    procedure: dbo.GetBand
    results: { record: Band }
  names:
    procedure: dbo.Names
    results: { nameBands: [NameBand], nameBands2: [NameBand] }

  # Gig
  getGigs:
    procedure: dbo.GetGigs
    results: { recordset: [Gig] }
  topGigs:
    procedure: dbo.TopGigs
    results: { recordset: [TopGig] }

mutations:
  # Gig
  addGigs:
    procedure: dbo.AddGigs
    results: { recordset: [AddGig] }
  setFee: dbo.SetFee
