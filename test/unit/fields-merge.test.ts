import fc from 'fast-check';
import { buildSchema, OverlappingFieldsCanBeMergedRule, parse, validate } from 'graphql';
import { expect, it } from 'vitest';
import { fieldsMergeRule } from '../../src/graphql/executor/fields-merge-rule.ts';

const schema = buildSchema(`
  interface Node { id: Int, next(n: Int): Node }
  type A implements Node { id: Int, next(n: Int): Node, x: Int, y(with: In): String }
  type B implements Node { id: Int, next(n: Int): Node, x: Int!, y(with: In): String, z: [Int] }
  input In { p: [Int], q: Int }
  type Query { next: Node }`);

const LEAVES = {
  Node: ['id'],
  A: ['id', 'x', 'y', 'y(with: { p: [1], q: 2 })', 'y(with: { q: 2, p: [1] })', 'y(with: { q: $v })'],
  B: ['id', 'x', 'y', 'z', 'y(with: { p: [2], q: 2 })'],
};

function selections(type, depth, spreads) {
  const alias = fc.constantFrom('', '', 'k: ');
  const choices = [fc.tuple(alias, fc.constantFrom(...LEAVES[type])).map((parts) => parts.join(''))];
  if (spreads) choices.push(fc.constantFrom('...F', '...G'));
  for (const head of depth > 0 ? ['next', 'next(n: 1)', '... on A', '... on B'] : []) {
    const inner = selections(/on (\w)/.exec(head)?.[1] ?? 'Node', depth - 1, spreads);
    choices.push(inner.map((set) => `${head} ${set}`));
  }
  return fc.array(fc.oneof(...choices), { minLength: 1, maxLength: 2 }).map((all) => `{ ${all.join(' ')} }`);
}

it('finds conflicts in the documents in which graphql-js does', () => {
  const seen = { true: 0, false: 0 };
  const parts = [selections('Node', 3, true), selections('A', 2, false), selections('B', 2, false)];
  fc.assert(
    fc.property(fc.noBias(fc.tuple(...parts)), ([main, f, g]) => {
      const document = parse(
        `{ next ${main} other: next { ...F ...G } } fragment F on A ${f} fragment G on B ${g}`,
      );
      const merges = (rule) => validate(schema, document, [rule]).length === 0;
      const expected = merges(OverlappingFieldsCanBeMergedRule);
      seen[`${expected}`]++;
      expect(merges((context) => fieldsMergeRule(context, () => {}))).toBe(expected);
    }),
    { seed: 5, numRuns: 1000 },
  );
  expect(Math.min(seen.true, seen.false)).toBeGreaterThan(100);
});
