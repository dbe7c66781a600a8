import type { IncomingMessage, ServerResponse } from 'node:http';
import type { GraphQLSchema } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import type { Database } from '../database/database.js';
import { Subscriptions } from '../graphql/live/subscriptions.js';
import { buildSchema } from '../graphql/schema/schema.js';
import type { MapFile } from '../map/read-map.js';
import type { Plan } from '../plan/plan.js';
import type { DriftWatch } from '../runtime/drift/drift-watch.js';
import type { Logger } from '../runtime/telemetry/log.js';
import { closeRuntime, openRuntime } from './open-runtime.js';
import { Readiness } from './readiness.js';
import { Scopes } from './scopes.js';
import { refuseUpgrade, type UpgradeListener } from './websocket/upgrade.js';
import { makeYoga } from './yoga.js';

/** A running gateway. */
export interface Gateway {
  /** Executable by any GraphQL executor, as an anonymous caller and without `@transaction`. */
  readonly schema: GraphQLSchema;
  /** Answers a request of the Fetch API. */
  readonly fetch: (input: Request | URL | string, init?: RequestInit) => Promise<Response>;
  /** Answers a request of `node:http`, or of a framework built on it. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** Takes the `upgrade` event of `node:http`, for graphql-ws. */
  readonly upgrade: UpgradeListener;
  /** Ends the subscriptions, waits for the calls that are running, and closes all connections. */
  readonly close: () => Promise<void>;
}

export interface Assembled extends Gateway {
  /** Ends the subscriptions and WebSockets, for which an HTTP server would wait for ever. */
  readonly drain: () => Promise<void>;
}

export interface Setting {
  readonly log: Logger;
  /** Watches the plan's routines in `database`. */
  readonly drift: DriftWatch;
  readonly production: boolean;
  readonly plugins: readonly Plugin[];
}

/** Puts a server around a plan. Closing it leaves `database` open, for whoever opened it. */
export async function assemble(
  file: MapFile,
  plan: Plan,
  database: Database,
  { log, drift, production, plugins }: Setting,
): Promise<Assembled> {
  const { map } = file;
  const runtime = await openRuntime(file, plan, database, drift, log);
  const readiness = new Readiness(database);
  const close = (): Promise<void> => {
    readiness.close();
    return closeRuntime(runtime);
  };
  try {
    const verify = runtime.auth && (await import('./auth/tokens.js')).tokenVerifier(runtime.auth, log);
    const scopes = new Scopes(runtime);
    const schema = buildSchema(plan, (context, info) => scopes.forResolver(context, info));
    const subscriptions =
      runtime.changes &&
      new Subscriptions(runtime, plan.queries, (scope, context) => scopes.contextFor(scope, context));
    const yoga = await makeYoga({
      file,
      schema,
      scopes,
      subscriptions,
      verify,
      readiness,
      production,
      plugins,
    });
    const sockets =
      subscriptions &&
      new (await import('./websocket/sockets.js')).Sockets(map, {
        schema,
        runtime,
        verify,
        async post(init, req) {
          const request = new yoga.fetchAPI.Request(`http://localhost${map.server.path}`, init);
          const response = await yoga.fetch(request, { req });
          return { response, isSubscription: scopes.find(request)?.isSubscription ?? false };
        },
      });
    const drain = async (): Promise<void> => {
      await sockets?.close();
      subscriptions?.close();
    };
    return {
      schema,
      fetch: async (input, init) => (init ? yoga.fetch(input as URL, init) : yoga.fetch(input as Request)),
      handler: (request, response) => yoga.requestListener(request, response),
      upgrade: (request, socket, head) =>
        sockets
          ? sockets.upgrade(request, socket, head)
          : refuseUpgrade(socket, 404, 'The map has no live query.'),
      drain,
      close: async () => {
        await drain();
        await yoga.dispose();
        await close();
      },
    };
  } catch (error) {
    await close();
    throw error;
  }
}
