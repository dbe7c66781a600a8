import { expect, it } from 'vitest';
import { bindingNames } from '../../src/draft/binding-names.ts';
import { camelCase, generatedNames } from '../../src/values/names.ts';

it.each(
  Object.entries({
    CustomerID: 'customerId',
    CustomerIDs: 'customerIds',
    unit_price: 'unitPrice',
    'Unit Price': 'unitPrice',
    URLPath: 'urlPath',
    Größe: 'grosse',
    '2024 Total': '_2024Total',
    ORDER_NO: 'orderNo',
    AddressLine1: 'addressLine1',
    IsUKResident: 'isUkResident',
    __v: 'v',
  }),
)('names %s %s', (name, expected) => expect(camelCase(name)).toBe(expected));

it('gives every column a name of its own', () => {
  expect(generatedNames(['Id', 'ID', '', '名前', 'id2', 'column3'])).toEqual([
    'id',
    'id3',
    'column32',
    'column4',
    'id2',
    'column3',
  ]);
});

it('names new bindings without their prefixes, and resolves clashes', () => {
  const names = [
    'dbo.usp_GetCustomerOrders',
    'dbo.uspLogError',
    'dbo.SP_SAVE_ITEM',
    'dbo.spawn',
    'dbo.Process',
    'hr.List',
    'dbo.List',
    'dbo.usp_List',
    'dbo.Taken',
    'dbo.名前',
  ];
  const procedures = names.map((name) => ({
    schema: name.split('.')[0],
    name: name.split('.')[1],
    inDefaultSchema: name.startsWith('dbo'),
  }));
  expect(bindingNames(procedures, ['Taken'])).toEqual([
    'getCustomerOrders',
    'logError',
    'saveItem',
    'spawn',
    'process',
    'hrList',
    'list',
    'list2',
    'taken2',
    'procedure',
  ]);
});
