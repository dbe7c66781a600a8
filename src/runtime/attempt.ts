/** The work's value, or else its error, for where one failure must not stop its neighbours. */
export function attempt<T>(work: () => T): T | Error {
  try {
    return work();
  } catch (error) {
    return error as Error;
  }
}
