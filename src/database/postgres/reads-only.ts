const WRITES =
  /\b(?:insert|update|delete|merge|truncate|create|alter|drop|grant|revoke|call|execute|copy|refresh|lock|notify|commit|rollback|comment\s+on|do|reindex|cluster|analyze|reassign|import)\b/;
const CALLED = /([\p{L}_][\p{L}\d_$]*)"?\s*\(/gu;

/**
 * True where a body has no statement that writes and calls no function that might. Comments and strings
 * are searched too, so a doubt always gives false.
 */
export function readsOnly(body: string, volatileFunctions: ReadonlySet<string>): boolean {
  const text = body.toLowerCase();
  return !WRITES.test(text) && [...text.matchAll(CALLED)].every(([, name]) => !volatileFunctions.has(name!));
}
