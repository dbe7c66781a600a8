import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export function scratchFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'procql-'));
  for (const [name, content] of Object.entries<any>(files))
    if (content !== undefined) writeFileSync(join(folder, name), content);
  return {
    folder,
    path: (name) => join(folder, name),
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}
