/** Its message never quotes a password. */
export class ConnectionStringError extends Error {
  constructor(problem: string) {
    super(`The connection string cannot be used: ${problem}.`);
  }
}
