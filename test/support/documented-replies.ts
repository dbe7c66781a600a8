// Replies built from Microsoft's [MS-TDS] specification and the documentation of the catalog views, for
// what only SQL Server sends. They share no code with the gateway's own reader and writer.

const uint = (value, size) =>
  Buffer.from(
    BigInt.asUintN(size * 8, BigInt(value))
      .toString(16)
      .padStart(size * 2, '0'),
    'hex',
  ).reverse();
export const bytes = (...parts) =>
  Buffer.concat(
    parts
      .flat(9)
      .map((part) => (typeof part === 'string' ? Buffer.from(part.replaceAll(' ', ''), 'hex') : part)),
  );
export const utf16 = (text) => Buffer.from(text, 'utf16le');
export const shortText = (text) => bytes(uint(text.length, 1), utf16(text));
export const longText = (text) => bytes(uint(text.length, 2), utf16(text));
const sized = (token, ...body) => bytes(token, uint(bytes(body).length, 2), body);

/** SQL_Latin1_General_CP1_CI_AS. */
export const COLLATION = '0904d00034';

export const chunked = (...chunks) =>
  bytes(
    'feffffffffffffff',
    chunks.map((chunk) => [uint(chunk.length, 4), chunk]),
    '00000000',
  );
export const columns = (list) =>
  bytes(
    '81',
    uint(list.length, 2),
    list.map(([name, type]) => ['00000000 0100', type, shortText(name)]),
  );
export const row = (...cells) => bytes('d1', cells);
export const doneInProc = (count) => bytes('ff 1100 c100', uint(count, 8));
export const done = (status = 0) => bytes('fd', uint(status, 2), '0000', uint(0, 8));
export const doneProc = (status = 0) => bytes('fe', uint(status, 2), 'e000', uint(0, 8));
export const returned = (value = 0) => bytes('79', uint(value, 4));
export const output = (name, type, value) =>
  bytes('ac 0000', shortText(`@${name}`), '01 00000000 0000', type, value);
export const error = (number, message) =>
  sized('aa', uint(number, 4), '01 10', longText(message), shortText('server'), shortText(''), uint(1, 4));
export const info = (number, message) =>
  sized('ab', uint(number, 4), '01 00', longText(message), shortText('server'), shortText(''), uint(1, 4));
export const began = (descriptor) => sized('e3', '08 08', descriptor, '00');
export const committed = (descriptor) => sized('e3', '09 00 08', descriptor);
export const rolledBack = (descriptor) => sized('e3', '0a 00 08', descriptor);

export const packetSize = (size) => sized('e3', '04', shortText(String(size)), shortText('4096'));
export function fedAuthInfo(authority, resource) {
  const [first, second] = [utf16(authority), utf16(resource)];
  const body = bytes(
    uint(2, 4),
    '01',
    uint(first.length, 4),
    uint(22, 4),
    '02',
    uint(second.length, 4),
    uint(22 + first.length, 4),
    first,
    second,
  );
  return bytes('ee', uint(body.length, 4), body);
}

export const PRELOGIN = bytes('00 000b 0006  01 0011 0001  ff', '10001000 0000', '02');
export const LOGIN = bytes(
  sized('e3', '07 05', COLLATION, '00'),
  sized('ad', '01 74000004', shortText('Microsoft SQL Server'), '10001000'),
  done(),
);

/** A result set from plain rows: numbers are int, booleans bit, texts nvarchar(4000), and bigints money. */
export function table(rows) {
  const names = Object.keys(rows[0] ?? { none: 0 });
  const kinds = names.map((name) => typeof (rows.find((one) => one[name] !== null)?.[name] ?? 0));
  const types = { number: '2604', boolean: '6801', bigint: '6e08', string: `e7 401f ${COLLATION}` };
  const cell = (value, kind) => {
    if (value === null) return kind === 'string' ? 'ffff' : '00';
    if (kind === 'bigint') return ['08', uint(value >> 32n, 4), uint(value, 4)];
    return kind === 'string'
      ? [uint(value.length * 2, 2), utf16(value)]
      : kind === 'number'
        ? ['04', uint(value, 4)]
        : ['01', uint(+value, 1)];
  };
  return bytes(
    columns(names.map((name, at) => [name, types[kinds[at]]])),
    rows.map((one) => row(names.map((name, at) => cell(one[name], kinds[at])))),
    doneInProc(rows.length),
  );
}
