import { randomUUID } from 'node:crypto';
import type { SharedRedis } from './redis.js';

type Listener = (queries: readonly string[]) => void;

/** Tells every replica which live queries a mutation has outdated. A lost message only leaves it to their intervals. */
export class Changes {
  #listener: Listener | undefined;
  readonly #id = randomUUID();
  readonly #ear: SharedRedis['client'] | undefined;
  /** What the other replicas have not been told. */
  readonly #owed = new Set<string>();

  constructor(
    private readonly live: readonly string[],
    private readonly redis: SharedRedis | undefined,
  ) {
    if (!redis) return;
    redis.client.on('ready', () => void this.#publish());
    const ear = redis.connectAgain();
    this.#ear = ear;
    // The first connection reports an outage.
    ear.on('error', () => undefined);
    ear.on('message', (_channel: string, message: string) => {
      const [sender, ...queries] = message.split(' ');
      if (sender !== this.#id) this.#listener?.(queries);
    });
    // Anything may have changed while this replica could not hear.
    ear.on('ready', () => {
      ear.subscribe(`${redis.prefix}:changes`).then(
        () => this.#listener?.(live),
        (error: unknown) => redis.report('live queries', error),
      );
    });
  }

  listen(listener: Listener): void {
    this.#listener = listener;
  }

  announce(queries: readonly string[]): void {
    const changed = queries.filter((query) => this.live.includes(query));
    this.#listener?.(changed);
    for (const query of changed) this.#owed.add(query);
    void this.#publish();
  }

  async #publish(): Promise<void> {
    const { redis } = this;
    const queries = [...this.#owed];
    this.#owed.clear();
    if (!redis || queries.length === 0) return;
    await redis.client
      .publish(`${redis.prefix}:changes`, [this.#id, ...queries].join(' '))
      .catch((error: unknown) => {
        for (const query of queries) this.#owed.add(query);
        redis.report('live queries', error);
      });
  }

  close(): void {
    this.#ear?.disconnect();
  }
}
