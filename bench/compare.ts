import { start } from './contender.ts';
import { at, figure, line, spread } from './figures.ts';
import { startLimit } from './limit.ts';

export const ROUNDS = 5;

/** PostGraphile has no payload around its rows, and Babelfish gives a function's decimals eight places. */
const comparable = (text) =>
  JSON.stringify(JSON.parse(text), (_, value) =>
    value?.recordset && !value.output ? value.recordset : value,
  ).replace(/(\.\d\d)0{6}"/g, '$1"');

async function expectEqualAnswers(contenders) {
  const answers = new Set<string>();
  for (const { text, query } of contenders) if (text) answers.add(comparable(await text(query)));
  if (answers.size > 1 || [...answers][0].includes('"errors"'))
    throw new Error(`The answers differ:\n${[...answers].map((one) => one.slice(0, 400)).join('\n')}`);
}

async function takeTurn(one, measure, unit) {
  const before = await one.usage?.();
  const began = performance.now();
  const sample = await measure(one, one.query);
  const requests = unit === 'ms' ? 1 : (sample * (performance.now() - began)) / 1000;
  return { sample, cpu: before && ((await one.usage()).cpuMs - before.cpuMs) / requests };
}

/** Runs the contenders of `queries` in turn, round after round, once their answers agree. */
export async function compare(target, title, queries, measure, unit) {
  const contenders: any[] = [];
  try {
    for (const [label, query] of Object.entries(queries)) {
      const started = await (label === 'limit' ? startLimit(target) : start(label.split(',')[0], target));
      contenders.push({ ...started, label, query, turns: [] });
    }
    await expectEqualAnswers(contenders);
    // The first rounds warm up the compiler, the pool and the sessions on the server.
    for (let round = unit === 'ms' ? -2 : -5; round < ROUNDS; round++) {
      for (const one of contenders) {
        const turn = await takeTurn(one, measure, unit);
        if (round >= 0) one.turns.push(turn);
      }
    }
    const all = ({ turns }, key = 'sample') => turns.map((turn) => turn[key]);
    const plain = at(all(contenders.find(({ name }) => name === 'plain')), 0.5);
    for (const one of contenders) {
      const median = at(all(one), 0.5);
      line(
        one === contenders[0] ? title : '',
        one.label,
        spread(all(one), unit),
        `${(unit === 'ms' ? plain / median : median / plain).toFixed(1)}×`,
        one.usage
          ? `${at(all(one, 'cpu'), 0.5).toLocaleString('en', { maximumSignificantDigits: 2 })} ms`
          : '',
        one.usage ? `${figure((await one.usage()).peakMb)} MB` : '',
      );
    }
  } finally {
    await Promise.all(contenders.map(({ stop }) => stop()));
  }
}
