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

/** Texts made of a syntax's pieces, in any order. */
export const soupOf = (pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 20 }).map((parts) => parts.join(''));

/** Sound texts, each with a few stretches replaced by pieces. */
export const damaged = (texts, pieces) =>
  fc
    .tuple(texts, fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.constantFrom('', ...pieces)), { maxLength: 3 }))
    .map(([sound, changes]: any) =>
      changes.reduce((text, [place, length, piece]) => {
        const at = place % (text.length + 1);
        return text.slice(0, at) + piece + text.slice(at + length);
      }, sound),
    );

export function cutInto(bytes, cuts) {
  const places = [0, ...cuts.map((cut) => cut % bytes.length).sort((a, b) => a - b), bytes.length];
  return places.slice(1).map((end, at) => bytes.subarray(places[at], end));
}

/** The work's value, or else its error. */
export function outcomeOf(work): any {
  try {
    return work();
  } catch (error) {
    return error;
  }
}
