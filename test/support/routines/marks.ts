// A mark is a value such as `mark7_c3_t2_r1`: statement 7, reached through call 3, in turn 2, row 1.
// It begins with `told` where the statement tells of a caught error.

export const SECRET = 'hush';
/** The values of `Name`, a column that lies beside the secret and must not be lost with it. */
export const PUBLIC = 'public';
export const RAISED = 'Not today.';
/** The server's words for the two failures that programs provoke. */
export const SERVER_MESSAGE = /divi\w+ by zero|duplicate key/i;

export const marksIn = (value) => JSON.stringify(value).match(/(?:mark|told)\d+(?:_[ctr]\d+)*/g) ?? [];
export const publicValuesIn = (value) => JSON.stringify(value).match(new RegExp(`${PUBLIC}\\d`, 'g')) ?? [];

export const tellsOfError = (mark) => mark.startsWith('told');
export const statementOf = (mark) => mark.split('_')[0];
/** A statement may have a field for each call that leads to it. */
export const siteOf = (mark) => mark.replaceAll(/_[tr]\d+/g, '');

/** The SQL for the calls and turns that lead to a statement, as pieces to concatenate. */
export const trailOf = (dialect, { routine, turns }) => [
  ...(routine.isCallee ? ['@Trail'] : []),
  ...[...(routine.recurses ? ['@Depth'] : []), ...turns].flatMap((turn) => ["'_t'", dialect.text(turn)]),
];

/** The SQL for a mark. It is a plain literal where it can be, since constants may tell sets apart. */
export const markSql = (dialect, { id, tells }, trail, row?) =>
  dialect.concat([
    `'${tells ? 'told' : 'mark'}${id}'`,
    ...trail,
    ...(row ? ["'_r'", dialect.text(row)] : []),
  ]);
