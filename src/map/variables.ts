import { ExactNumber } from '../values/json.js';
import type { Diagnostic, Path } from './diagnostics.js';

export type Environment = Readonly<Record<string, string | undefined>>;

const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

/**
 * Copies a parsed map with `${NAME}` filled in. It happens after parsing, and once, so no character of a
 * value can change the map's structure or name another variable.
 */
export function substitute(
  value: unknown,
  env: Environment,
  unset: (diagnostic: Diagnostic) => string,
  path: Path = [],
): unknown {
  if (typeof value === 'string') {
    return value.replace(VARIABLE, (whole, escape: string, name: string, fallback: string | undefined) => {
      if (escape) return whole.slice(1);
      const set = Object.hasOwn(env, name) ? env[name] : undefined;
      return (
        (fallback === undefined ? set : set || fallback) ??
        unset({
          path,
          message: `the variable ${name} is not set`,
          hint: `set it, put it in .env, or give a default as \${${name}:-value}`,
        })
      );
    });
  }
  if (Array.isArray(value)) return value.map((item, index) => substitute(item, env, unset, [...path, index]));
  if (value === null || typeof value !== 'object' || value instanceof ExactNumber) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, substitute(item, env, unset, [...path, key])]),
  );
}
