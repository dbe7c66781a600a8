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
    description: Reads Bands.
    results: { recordset: [BandCard] }
  getBand:
    procedure: dbo.GetBand
    description: Reads Bands.
    parameters:
      BandID: { node: Band }
    results: { record: Band }
  names:
    procedure: dbo.Names
    description: Reads Bands and Venues. By default, bands is false and venues is true.
    results: { nameBands: [NameBand], venues: [Venue] }

  # Gig
  getGigs:
    procedure: dbo.GetGigs
    description: Reads Gigs.
    parameters:
      BandID: { node: Band }
    results: { recordset: [Gig] }
  topGigs:
    procedure: dbo.TopGigs
    description: Reads Gigs.
    results: { recordset: [TopGig] }

mutations:
  # Band
  sortBands:
    procedure: dbo.SortBands
    parameters:
      SortBy: { values: { NAME: Name, NEWEST: BandID DESC } }

  # Gig
  addGigs:
    procedure: dbo.AddGigs
    description: Inserts into Gigs. Gives the new GigID.
    parameters:
      BandID: { node: Band }
    results: { recordset: [GigResult] }
  setFee:
    procedure: dbo.SetFee
    description: Updates Gigs.
    parameters:
      Fee: { nullable: true, required: true }
    status: { from: returnValue, codes: { '0': OK, '-1': GIG_NOT_FOUND }, failures: [GIG_NOT_FOUND] }
