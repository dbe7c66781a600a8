import type { z } from 'zod';
import { ExactNumber } from '../values/json.js';
import { type Diagnostic, type Path, suggest } from './diagnostics.js';
import { type GatewayMap, mapSchema } from './schema.js';

export interface Validated {
  /** The sound part of the map, so that the plan can list its own problems too. Absent where there is none. */
  readonly map: GatewayMap | undefined;
  readonly diagnostics: readonly Diagnostic[];
  /** The types and bindings that were left out. */
  readonly skipped: ReadonlySet<string>;
}

type Issue = z.core.$ZodIssue;

const NOUNS: Readonly<Record<string, string>> = {
  string: 'text',
  object: 'a section of keys',
  record: 'a section of keys',
  array: 'a list',
  boolean: 'true or false',
};
const ENTRIES = new Set<unknown>(['types', 'queries', 'mutations']);
const SECRET = /^(?:url|replicaUrl|secret|token|jwks|database|auth|redis|metrics)$/;

function at(root: unknown, path: Path): unknown {
  return path.reduce<unknown>(
    (parent, key) => (parent as Record<string, unknown> | null | undefined)?.[key],
    root,
  );
}

function found(value: unknown, path: Path): string {
  if (value === undefined || value === null) return 'nothing';
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'object' && !(value instanceof ExactNumber)) return 'a section';
  if (SECRET.test(String(path.at(-1)))) return 'another value';
  return typeof value === 'string' ? JSON.stringify(value.slice(0, 60)) : (value as number).toString();
}

function wrongKind(issues: readonly Issue[]): boolean {
  return issues.every(
    (issue) =>
      issue.path.length === 0 &&
      (issue.code === 'invalid_union'
        ? issue.errors.every(wrongKind)
        : issue.code === 'invalid_type' || issue.code === 'invalid_value'),
  );
}

/** Of a union, only the form that the author was writing is worth reporting. */
function flatten(issues: readonly Issue[], base: Path): { issue: Issue; path: Path }[] {
  return issues.flatMap((issue) => {
    const path = [...base, ...(issue.path as Path)];
    const meant =
      issue.code === 'invalid_union' ? issue.errors.find((branch) => !wrongKind(branch)) : undefined;
    return meant ? flatten(meant, path) : [{ issue, path }];
  });
}

function expectation(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'invalid_type') return NOUNS[issue.expected] ?? issue.expected;
  if (issue.code === 'invalid_value') return issue.values.join(' or ');
  if (issue.code === 'invalid_key') return issue.issues[0]?.message;
  return issue.code === 'invalid_union' ? 'text or a section of keys' : undefined;
}

/** Changes `input`: what is wrong in it is taken out. */
export function validate(input: unknown): Validated {
  const diagnostics: Diagnostic[] = [];
  const skipped = new Set<string>();
  for (;;) {
    const parsed = mapSchema.safeParse(input, { error: expectation });
    if (parsed.success) return { map: parsed.data, diagnostics, skipped };
    const faulty: Path[] = [];
    let fatal = false;
    for (const { issue, path } of flatten(parsed.error.issues, [])) {
      if (issue.code === 'unrecognized_keys') {
        for (const key of issue.keys) {
          diagnostics.push({
            path: [...path, key],
            message: 'unknown key',
            hint: suggest(key, issue.message.split(',')),
          });
          faulty.push([...path, key]);
        }
        continue;
      }
      const value = issue.code === 'invalid_key' ? path.at(-1) : at(input, path);
      diagnostics.push({
        path,
        message: `expected ${issue.message}, found ${found(value, path)}`,
        hint:
          value === undefined && path.length > 0
            ? `add the key ${path.at(-1)}`
            : 'the map reference lists every key and its forms',
      });
      if (!ENTRIES.has(path[0]) || path.length < 2) fatal = true;
      skipped.add(String(path[1]));
      faulty.push(path.slice(0, 2));
    }
    if (fatal) return { map: undefined, diagnostics, skipped };
    for (const path of faulty)
      delete (at(input, path.slice(0, -1)) as Record<string, unknown> | undefined)?.[path.at(-1)!];
  }
}
