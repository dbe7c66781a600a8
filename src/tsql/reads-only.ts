import { type Token, tokenize } from './lexer.js';

const ALWAYS_WRITES = new Set(
  `EXEC EXECUTE EXTERNAL GRANT DENY REVOKE BACKUP RESTORE DBCC KILL SHUTDOWN RECONFIGURE CHECKPOINT BULK
   WRITETEXT UPDATETEXT SEND RECEIVE CONVERSATION DIALOG ENABLE DISABLE OPENQUERY OPENROWSET OPENDATASOURCE
   COMMIT ROLLBACK`.split(/\s+/),
);
const WRITES_TO_TARGET = new Set([
  'INSERT',
  'UPDATE',
  'DELETE',
  'MERGE',
  'INTO',
  'TRUNCATE',
  'CREATE',
  'ALTER',
  'DROP',
]);
const BEFORE_TARGET = new Set([
  'INTO',
  'FROM',
  'TABLE',
  'IF',
  'EXISTS',
  'UNIQUE',
  'CLUSTERED',
  'NONCLUSTERED',
]);

function targetIsPrivate(tokens: readonly Token[], verb: number): boolean {
  let at = verb + 1;
  while (BEFORE_TARGET.has(tokens[at]?.key ?? '')) at++;
  if (tokens[at]?.key === 'INDEX') at += 3;
  const target = tokens[at];
  return target?.kind === 'variable' || /^#(?!#)/.test(target?.text ?? '');
}

/** True where a procedure writes to nothing but its own variables and temp tables. Any doubt is false. */
export function readsOnly(definition: string): boolean {
  const tokens = [...tokenize(definition)];
  const header = tokens.findIndex(({ key }) => key === 'PROC' || key === 'PROCEDURE');
  if (header < 0) return false;
  return tokens.every(({ key }, index) => {
    if (index <= header) return true;
    const following = tokens[index + 1]?.key;
    if (ALWAYS_WRITES.has(key)) return key.startsWith('EXEC') && following === 'AS';
    if (key === 'NEXT') return following !== 'VALUE';
    return !WRITES_TO_TARGET.has(key) || targetIsPrivate(tokens, index);
  });
}
