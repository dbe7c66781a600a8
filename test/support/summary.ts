/** Ends a run with the engines that it used, and the reason for each skipped test. */
export default class Summary {
  onTestRunEnd(modules) {
    const tests = modules.flatMap((module) => [...module.children.allTests()]);
    const results = tests.map((test) => test.result());
    const tally = (keys) =>
      [...new Set(keys)].map((key) => `  ${key}: ${keys.filter((other) => other === key).length}`);
    const engines = tests.flatMap((test) =>
      test.result().state === 'skipped' ? [] : (/^on (.+?) >/.exec(test.fullName)?.[1] ?? []),
    );
    const reasons = results.flatMap(({ state, note }) =>
      state === 'skipped' ? (note ?? 'filtered out, or its set-up failed') : [],
    );
    const count = (wanted) => results.filter(({ state }) => state === wanted).length;
    console.log(
      [
        'Tests by engine:',
        ...tally(engines),
        ...(reasons.length > 0 ? ['Skipped:', ...tally(reasons)] : []),
      ].join('\n'),
    );
    console.log(`${count('passed')} passed, ${count('failed')} failed, ${count('skipped')} skipped`);
  }
}
