import { printSchema } from 'graphql';
import { diagramOf } from '../graphql/schema/diagram.js';
import { subgraphSdl } from '../graphql/schema/federation.js';
import { readLock } from '../map/lock.js';
import type { Plan } from '../plan/plan.js';
import type { ConfigOption } from './environment.js';
import { planProject, readForTooling, replaceFile, schemaOf } from './project.js';

interface SchemaOptions extends ConfigOption {
  readonly out?: string;
  /** The type in its centre, or true for all. */
  readonly diagram?: string | true;
}

export function sdlOf(plan: Plan): string {
  return `${plan.federation ? subgraphSdl(schemaOf(plan), plan) : printSchema(schemaOf(plan))}\n`;
}

export async function schema({ config, out, diagram }: SchemaOptions): Promise<void> {
  const { plan } = await planProject(readForTooling(config, !readLock(config)));
  const text = diagram ? diagramOf(plan, diagram === true ? undefined : diagram) : sdlOf(plan);
  if (out === undefined) process.stdout.write(text);
  else replaceFile(out, text);
}
