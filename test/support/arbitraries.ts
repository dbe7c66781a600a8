import fc from 'fast-check';

/** Decimal texts at a scale, of up to `limit` of its smallest units. */
export const scaled = (limit, scale) =>
  fc.bigInt({ min: -limit, max: limit }).map((units) => {
    const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
    return `${units < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  });

export const second = (from, to) =>
  fc
    .date({ min: new Date(from), max: new Date(to), noInvalidDate: true })
    .map((date) => date.toISOString().slice(0, 19));

/** Date-times without a zone, with up to `digits` of a second. */
export const moment = (digits) =>
  fc
    .tuple(second('0002-01-01', '9998-12-31'), fc.nat(10 ** digits - 1))
    .map(([whole, fraction]) => whole + `.${String(fraction).padStart(digits, '0')}`.replace(/\.?0*$/, ''));
