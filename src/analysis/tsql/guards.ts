import type { Span } from './source.js';
import type { Body } from './body.js';

/** A test of one variable that holds wherever a statement runs, as under `IF @Mode = 1`. */
export interface Guard {
  /** One call of one body. */
  readonly frame: object;
  readonly variable: string;
  /** `null` for IS NULL. */
  readonly value: string;
  readonly isEqual: boolean;
}

const TEST = /^@(\S+) (=|<>|!=|is|is not) (-? ?\d+|''|null)$/;

/** Undefined for any other condition, and where the variable changes later. */
export function guardOf(frame: { readonly body: Body }, condition: Span): Guard | undefined {
  const { source, assignments } = frame.body;
  const span = source.bare(condition);
  const [, variable, operator, written] = (span.to - span.from < 6 && TEST.exec(source.normal(span))) || [];
  if (!variable || (assignments.get(variable)?.at(-1)?.at ?? 0) > span.from) return undefined;
  const text = source.tokens[span.to - 1]!.text.trimEnd().toLowerCase();
  // '01' and 1 can both equal one variable, as can two texts that differ in an accent.
  if (written === "''" && !/^[a-z_ ]*$/.test(text)) return undefined;
  const value =
    written === "''" ? `'${text}'` : written === 'null' ? written : String(BigInt(written!.replace(' ', '')));
  return { frame, variable, value, isEqual: operator === '=' || operator === 'is' };
}

export function opposite(guard: Guard): Guard {
  return { ...guard, isEqual: !guard.isEqual };
}

export function contradict(some: readonly Guard[], others: readonly Guard[]): boolean {
  return some.some((a) =>
    others.some(
      (b) =>
        a.frame === b.frame &&
        a.variable === b.variable &&
        (a.value === b.value ? a.isEqual !== b.isEqual : a.isEqual && b.isEqual),
    ),
  );
}
