// Parameters, and the expressions on them. These are written as T-SQL that PostgreSQL also reads,
// once the variables are renamed.

export const PARAMETERS = {
  Level: { type: 'int', values: [0, 1, 2, 3], defaults: [undefined, null, null, 1] },
  Size: { type: 'int', values: [0, 1, 2, 3], defaults: [undefined, null, 2] },
  // T-SQL compares without letter case and trailing spaces, and PostgreSQL with them.
  Mode: {
    type: 'text',
    values: ['list', 'list', 'one', 'one', 'other', 'LIST', 'one '],
    defaults: [undefined, null, 'list'],
  },
  Flag: { type: 'boolean', values: [true, false], defaults: [undefined, null, false] },
};

const numberOf = (dice) => dice.pick(['@Level', '@Level', '@Size']);

export const comparison = (dice, number = numberOf(dice)) =>
  `${number} ${dice.pick(['=', '=', '<>', '>', '>', '<='])} ${dice.below(3)}`;

const onArguments = (dice) =>
  dice.pick([
    () => comparison(dice),
    () => comparison(dice),
    () => comparison(dice),
    () => `@Flag = ${dice.pick([1, 1, 0])}`,
    () => `@Flag = ${dice.pick([1, 1, 0])}`,
    () => `@Mode ${dice.pick(['=', '=', '<>'])} '${dice.pick(['list', 'one'])}'`,
    () => `${dice.pick(['@Level', '@Size', '@Mode'])} IS ${dice.pick(['', 'NOT '])}NULL`,
    () => dice.pick(['@Level > @Size', '@Level IN (1, 3)', 'COALESCE(@Size, 0) = 0', 'NOT (@Level = 1)']),
  ])();

export function condition(dice) {
  switch (dice.weighted({ simple: 12, joined: 4, data: 4 })) {
    case 'simple':
      return onArguments(dice);
    case 'joined':
      return `${onArguments(dice)} ${dice.pick(['AND', 'OR'])} ${onArguments(dice)}`;
    default:
      return `${dice.pick(['', '', 'NOT '])}EXISTS (SELECT 1 FROM Items WHERE Id = ${numberOf(dice)} * 2 - 1)`;
  }
}

/** The test of a recursion, which goes at most so many levels deep. */
export const bounded = (test, levels) => [...(test ? [test] : []), `@Depth < ${levels}`].join(' AND ');

/** A number for a variable, or for an argument that is assigned again. */
export const numberValue = (dice) =>
  dice.pick([
    numberOf(dice),
    `COALESCE(${numberOf(dice)}, 1)`,
    `${numberOf(dice)} + 1`,
    `CASE WHEN ${onArguments(dice)} THEN 1 ELSE 0 END`,
    `(SELECT COUNT(*) FROM Items WHERE Id > ${numberOf(dice)})`,
  ]);

/** What a caller passes on: mostly its own arguments, but also constants, and one for another. */
export const passedArguments = (dice) => ({
  Level: dice.pick(['@Level', '@Level', '@Size', '1']),
  Size: dice.pick(['@Size', '@Size', '@Level', '2']),
  Mode: dice.pick(['@Mode', '@Mode', "'list'"]),
  Flag: '@Flag',
});

/** Different calls of one routine. A parameter with a default is sometimes left out, or given NULL. */
export function argumentTuples(dice, defaults, count) {
  const tuples = Array.from({ length: count }, () =>
    Object.fromEntries(
      Object.entries(defaults).flatMap(([name, fallback]) => {
        if (fallback !== undefined && dice.chance(25)) return dice.chance(40) ? [[name, null]] : [];
        return [[name, dice.pick(PARAMETERS[name].values)]];
      }),
    ),
  );
  return [...new Map(tuples.map((tuple) => [JSON.stringify(tuple), tuple])).values()];
}
