import type { SqlType } from '../values/sql-type.js';

export interface Column {
  readonly name: string;
  readonly type: SqlType;
  /** Absent where the server does not say. */
  readonly nullable?: boolean;
}
