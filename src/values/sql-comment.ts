/** The index after the block comment that opens at `start`. They nest in T-SQL and PostgreSQL alike. */
export function endOfComment(sql: string, start: number): number {
  let at = start + 2;
  for (let depth = 1; depth > 0 && at < sql.length;) {
    const step = sql.startsWith('/*', at) ? 1 : sql.startsWith('*/', at) ? -1 : 0;
    depth += step;
    at += step === 0 ? 1 : 2;
  }
  return at;
}
