import { printSchema } from 'graphql';
import { subgraphSdl } from '../graphql/schema/federation.js';
import { readLock } from '../map/lock.js';
import type { Plan } from '../plan/plan.js';
import { type ConfigOption, planProject, readForTooling, replaceFile, schemaOf } from './project.js';

export function sdlOf(plan: Plan): string {
  return `${plan.federation ? subgraphSdl(schemaOf(plan), plan) : printSchema(schemaOf(plan))}\n`;
}

export async function schema({ config, out }: ConfigOption & { readonly out?: string }): Promise<void> {
  const { plan } = await planProject(readForTooling(config, !readLock(config)));
  if (out === undefined) process.stdout.write(sdlOf(plan));
  else replaceFile(out, sdlOf(plan));
}
