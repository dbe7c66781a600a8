import { expect, it } from 'vitest';
import { bindingNames, shortener } from '../../src/draft/binding-names.ts';
import { fieldsOfQuery, typeOfTable } from '../../src/draft/nouns.ts';

const named = (names): any[] =>
  names.split(' ').map((name) => ({ name, schema: 'dbo', inDefaultSchema: true }));

it.each([
  [
    'Zed_Bands Zed_Gigs Zed_Halls',
    'Zed_Band_GetBandById Zed_Gig_PromoteGig Zed_Hall_ReadByHallId',
    'getBandById promoteGig hallReadByHallId',
  ],
  ['bands gigs', 'api_get_band api_add_gig api_band_delete_band other', 'getBand addGig deleteBand other'],
  ['Bands', 'zedGetBand zedAddBand zedDropBand', 'getBand addBand dropBand'],
  ['Bands', 'Band_Get Band_Add Band_Drop', 'bandGet bandAdd bandDrop'],
  [
    'BandMembers',
    'BandMember_Get BandMember_Add BandMember_Drop',
    'bandMemberGet bandMemberAdd bandMemberDrop',
  ],
  ['Bands', 'GetA GetB GetC', 'getA getB getC'],
  ['Bands', 'TallyFees TallySeats TallyGigs', 'tallyFees tallySeats tallyGigs'],
  ['Bands', 'Band_GetBand GetBand', 'bandGetBand getBand'],
])('with the tables %s, names %s', (tables, routines, expected) => {
  expect(bindingNames(named(routines), [], shortener(named(routines), named(tables))).join(' ')).toBe(
    expected,
  );
});

it.each([
  ['zed_bands zed_gigs zed_halls log', 'Band Gig Hall Log'],
  ['Orders OrderLines OrderNotes OrderTags', 'Order OrderLine OrderNote OrderTag'],
])('names the types of %s', (names, expected) => {
  const tables = named(names);
  expect(tables.map(({ name }) => typeOfTable(name, tables)).join(' ')).toBe(expected);
});

it.each([
  ['getOpenGigsByBandId', 'openGigs'],
  ['gigReadManyByBandId', 'gigs'],
  ['gigReadCancelledByBandId', 'cancelledGigs'],
  ['gigReadByHeadlinerId', 'gigsByHeadliner'],
  ['getBandPosters', 'posters'],
  ['readByBandId', 'gigs'],
])("names a Band's relation through %s", (binding, expected) => {
  expect(fieldsOfQuery(binding, 'Band', 'Gig', true)[0]).toBe(expected);
});
