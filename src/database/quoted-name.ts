const PART = /\s*(?:\[((?:[^\]]|\]\])*)\]|"((?:[^"]|"")*)"|([^.]*?))\s*(\.|$)/y;

/** Splits `[dbo].[Sales By Year]`, `"a"."b"` or `a.b` into its parts, without their quotes. */
export function splitName(name: string): string[] {
  const parts: string[] = [];
  PART.lastIndex = 0;
  for (let match = PART.exec(name); match; match = match[4] ? PART.exec(name) : null) {
    parts.push(match[1]?.replaceAll(']]', ']') ?? match[2]?.replaceAll('""', '"') ?? match[3] ?? '');
  }
  return parts;
}

export function bracket(...parts: readonly string[]): string {
  return parts.map((part) => `[${part.replaceAll(']', ']]')}]`).join('.');
}
