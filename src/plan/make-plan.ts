import type { Diagnostic, Path } from '../map/diagnostics.js';
import type { Binding, GatewayMap } from '../map/schema.js';
import { defaultsOf } from '../map/versions.js';
import { upperFirst } from '../values/names.js';
import { guardOperation } from './hidden-results.js';
import { planPaging } from './paging.js';
import { parametersNamed, planParameters } from './parameters.js';
import { argumentsOf, type Operation, type Plan } from './plan.js';
import { type FindProcedure, Planner } from './planner.js';
import { planRelations } from './relations.js';
import { planResults } from './results.js';
import { RowTypes } from './row-types.js';
import { planSample } from './sample.js';
import { planSet } from './set-batch.js';
import { planStatus } from './status.js';

export interface Planned {
  /** Whole only where there are no errors. */
  readonly plan: Plan;
  readonly errors: readonly Diagnostic[];
  readonly warnings: readonly Diagnostic[];
  readonly untyped: readonly Diagnostic[];
  readonly notes: readonly Diagnostic[];
}

function checkNames(planner: Planner, path: Path, operation: Operation): void {
  const { outputs, status, messages, paging, kind } = operation;
  const suffixes = ['Payload', outputs.length > 0 && 'Output', status && 'Status', paging && 'Edge'];
  for (const suffix of suffixes) if (suffix) planner.reserveType(path, operation.typeName + suffix);
  const own = [
    'returnValue',
    outputs.length > 0 && 'output',
    status && 'status',
    messages && 'messages',
    kind === 'mutation' && 'rowsAffected',
    paging && 'edges',
    paging && 'pageInfo',
    paging?.total && 'totalCount',
  ];
  // The scalar that a page's total comes from may be called totalCount itself.
  const fields = operation.results.filter(
    ({ name, index }) =>
      !(name === 'totalCount' && paging?.total?.from === 'result' && paging.total.index === index),
  );
  planner.distinct(
    fields.map(({ name }) => [name, [...path, 'results', name]]),
    'payload field',
    own.filter((name) => typeof name === 'string'),
  );
  const clash = paging && argumentsOf(operation).find(({ name }) => name === 'first' || name === 'after');
  if (clash)
    planner.error(
      [...path, 'paging'],
      `paging needs the argument name ${clash.name}`,
      'give the parameter another name',
    );
}

function planOperation(
  planner: Planner,
  types: RowTypes,
  kind: Operation['kind'],
  name: string,
  binding: Binding,
): Operation | undefined {
  const { map } = planner;
  const path = [kind === 'query' ? 'queries' : 'mutations', name];
  const allow = planner.allow(path, binding.allow, 'authenticated');
  binding.invalidates?.forEach((query, index) => {
    if (!Object.hasOwn(map.queries, query))
      planner.unknown([...path, 'invalidates', index], 'a query', query, Object.keys(map.queries));
  });
  if (binding.live && binding.internal)
    planner.error(
      [...path, 'live'],
      'an internal query has no field to subscribe to',
      'take out live or internal',
    );
  const procedure = planner.procedure([...path, 'procedure'], binding.procedure);
  if (!procedure) return void planner.broken.add(name);

  const typeName = upperFirst(name);
  const { inputs, outputs } = planParameters(planner, path, binding, procedure, types);
  const { results, sets, refusesStrays } = planResults(
    planner,
    path,
    typeName,
    binding,
    procedure,
    types,
    inputs,
  );
  if (kind === 'mutation' && procedure.writesAfterError !== undefined)
    planner.notes.push({
      path,
      message: `${procedure.name} can go on to write after the RAISERROR in line ${procedure.writesAfterError}, so a call may fail and still change data`,
      hint: 'put RETURN after it, or use THROW',
    });
  const paging = planPaging(planner, path, binding, inputs, { procedure, outputs, results });
  const operation: Operation = {
    name,
    typeName,
    kind,
    description: binding.description ?? procedure.description,
    deprecated: binding.deprecated === true ? 'No longer supported' : binding.deprecated || undefined,
    procedure,
    inputs: inputs.filter((input) => input !== paging?.offset && input !== paging?.limit),
    outputs,
    results,
    sets,
    refusesStrays,
    aboutReturnValue: binding.returnValue?.description,
    status: planStatus(planner, path, binding, { procedure, outputs, results }),
    paging,
    errors: binding.errors ?? {},
    masksUnlisted: map.database.errors === 'listed',
    messages: binding.messages ?? false,
    allow,
    timeout: binding.timeout ?? map.limits.timeout,
    utc: map.database.utc,
    serverKeys: planner.defaults.serverKeys,
    internal: binding.internal ?? false,
    // A reset can only come between two round trips.
    packs:
      kind === 'query' &&
      binding.batch !== false &&
      map.database.reset !== 'always' &&
      !procedure.leavesState,
    set: planSet(planner, path, binding, procedure, inputs, results[0]),
    cache: binding.cache,
    live: binding.live,
    invalidates:
      binding.invalidates?.filter((query) => map.queries[query]?.cache ?? map.queries[query]?.live) ?? [],
    sample: planSample(planner, path, binding, procedure, inputs),
  };
  checkNames(planner, path, operation);
  return operation;
}

function checkWholeMap(planner: Planner, operations: readonly Operation[]): void {
  const { map } = planner;
  const hiding = Object.keys(map.types).find((name) =>
    Object.values(map.types[name]!.columns ?? {}).some(({ hidden }) => hidden),
  );
  if (
    hiding &&
    operations.length > 0 &&
    !operations.some(({ procedure }) => procedure.bodies && procedure.learntFrom)
  )
    planner.notes.push({
      path: ['types', hiding, 'columns'],
      message: 'hidden columns are only found by their names, so one that a routine renames gets out',
      hint: 'run "procql pull", which traces them',
    });
  // A binding that could not be planned may be the one that has the parameter.
  const isWhole = planner.broken.size === 0;
  for (const key of isWhole ? Object.keys(map.parameters) : []) {
    if (operations.some(({ procedure }) => parametersNamed(procedure, key).length > 0)) continue;
    const names = operations.flatMap(({ procedure }) => procedure.parameters.map(({ name }) => name));
    planner.unknown(['parameters', key], 'a parameter of any bound procedure', key, [...new Set(names)]);
  }
  for (const name of map.node ? ['node', 'nodes'] : []) {
    if (Object.hasOwn(map.queries, name) && !map.queries[name]!.internal)
      planner.error(['queries', name], `"node: true" needs the name ${name}`, 'give this query another name');
  }
}

function freeze<T>(root: T): T {
  // Relations lead in circles and far, so this keeps a list instead of recursing.
  for (const pending: unknown[] = [root]; pending.length > 0;) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null || Object.isFrozen(value)) continue;
    for (const inner of Object.values(Object.freeze(value))) pending.push(inner);
  }
  return root;
}

/** Binds a map to a catalog. It does no I/O, and lists every problem instead of stopping at the first. */
export function makePlan(map: GatewayMap, find: FindProcedure, skipped: Iterable<string> = []): Planned {
  const planner = new Planner(map, find, skipped);
  const rowTypes = new RowTypes(planner);
  const all = (kind: Operation['kind'], bindings: GatewayMap['queries']): Operation[] =>
    Object.entries(bindings).flatMap(
      ([name, binding]) => planOperation(planner, rowTypes, kind, name, binding) ?? [],
    );
  const queries = all('query', map.queries);
  const mutations = all('mutation', map.mutations);
  const types = rowTypes.finish();
  for (const step of planner.afterTypes) step();
  for (const operation of [...queries, ...mutations]) guardOperation(planner, rowTypes.hidden, operation);
  checkWholeMap(planner, [...queries, ...mutations]);
  const byName = new Map(queries.map((query) => [query.name, query]));
  for (const type of types) planRelations(planner, type, rowTypes.declared(type.name), byName);
  return {
    plan: freeze({
      queries,
      mutations,
      types,
      typeNames: planner.typeNames,
      federation: map.federation,
      node: map.node && types.some(({ entity }) => entity),
      aboutDefer: defaultsOf(map).aboutDefer,
    }),
    errors: planner.errors,
    warnings: planner.warnings,
    untyped: planner.untyped,
    notes: planner.notes,
  };
}

/** Every procedure name that a map holds. */
export function procedureNamesIn(map: GatewayMap): string[] {
  return [...Object.values(map.queries), ...Object.values(map.mutations)].flatMap(({ procedure, batch }) =>
    batch ? [procedure, batch.procedure] : [procedure],
  );
}
