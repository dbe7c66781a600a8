/** A value does not fit. The message states the limit; the caller adds which value it was. */
export class ValueError extends Error {
  /** Where the value is inside a list or table, such as `[2].sku`. */
  path = '';
}

/** Runs a check of one part of a list or table, so that its error says which part. */
export function within<T>(step: string | number, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (error instanceof ValueError)
      error.path = (typeof step === 'number' ? `[${step}]` : step) + error.path;
    throw error;
  }
}
