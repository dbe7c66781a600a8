// Adds to dist/ what the compiler does not: the map's JSON Schema, and the command's execute bit.
import { chmodSync, writeFileSync } from 'node:fs';
import { z } from 'zod';
import { mapSchema } from '../dist/map/schema.js';

const schema = z.toJSONSchema(mapSchema, { io: 'input', target: 'draft-7', unrepresentable: 'any' });
writeFileSync('dist/map.schema.json', `${JSON.stringify({ title: 'procql map', ...schema }, null, 2)}\n`);
chmodSync('dist/cli/main.js', 0o755);
