import { dirname, join } from 'node:path';
import { readEnvFile } from '../map/env-file.js';
import type { Environment } from '../map/variables.js';

export interface ConfigOption {
  readonly config: string;
}

/** Real variables win over the `.env` beside the map, which wins over the one in the current folder. */
export function environmentFor(config: string): Environment {
  return { ...readEnvFile('.env'), ...readEnvFile(join(dirname(config), '.env')), ...process.env };
}
