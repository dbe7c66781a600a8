import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { type ExecutionArgs, type GraphQLError, type GraphQLSchema, parse } from 'graphql';
import { CloseCode, makeServer, type SubscribePayload } from 'graphql-ws';
import type { WebSocket } from 'ws';
import { kindOf } from '../../database/database-error.js';
import { attempt } from '../../runtime/attempt.js';
import type { Runtime } from '../../runtime/runtime.js';
import { framesOf } from '../../runtime/telemetry/log.js';
import { parseJson, stringifyJson, surveyJson } from '../../values/json.js';
import { refusalIn, resultsOf } from './socket-operation.js';
import { SocketInbox } from './socket-inbox.js';
import { SocketOutbox } from './socket-outbox.js';

/** What all sockets of a gateway share. */
export interface SocketSetting {
  readonly schema: GraphQLSchema;
  readonly runtime: Runtime;
  /** Rejects for a bad Authorization header. */
  readonly verify: ((header: string) => Promise<unknown>) | undefined;
  /** Posts a request to the gateway itself. */
  readonly post: (
    init: RequestInit,
    upgrade: IncomingMessage,
  ) => Promise<{ response: Response; isSubscription: boolean }>;
}

const GOING_AWAY = 1001;
const TRY_AGAIN_LATER = 1013;
const MAX_ID = 1000;
// In UTF-16 units, which take three bytes at most. A close frame holds 123.
const MAX_REASON = 41;
const PING_MS = 20_000;
/** The gateway has read the real document, and graphql-ws needs one only to choose `subscribe`. */
const STAND_IN = parse('subscription { results }');
// graphql-ws would parse and print a result, and change its long numbers. So it gets a mark in the text's place.
const MARK = randomUUID();
const MARKED = new RegExp(`\\{"${MARK}":(\\d+)\\}(?=\\}$)`);
const NOT_PASSED_ON = /^(?:accept|content-|connection$|upgrade$|sec-|idempotency-key$|x-request-id$)/;

function authorizationIn(params: Readonly<Record<string, unknown>> = {}): string | undefined {
  const entries = [...Object.entries(params), ...Object.entries(params.headers ?? {})];
  const value: unknown = entries.find(([name]) => name.toLowerCase() === 'authorization')?.[1];
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/** graphql-ws keeps a message's payload for as long as its subscription or socket lasts, and nothing counts that. */
function empty(payload: object | undefined): void {
  for (const key in payload) Reflect.deleteProperty(payload, key);
}

/** One WebSocket, speaking graphql-ws. */
export class SocketClient {
  readonly #headers: Record<string, string> = {
    'content-type': 'application/json',
    accept: 'text/event-stream',
  };
  readonly #operations = new Map<string, AbortController>();
  /** What must end before the socket closes, by id: a client sends an unfinished mutation again. Each
   * has the function that ends the count of its message. */
  readonly #unfinished = new Map<unknown, () => void>();
  readonly #inbox: SocketInbox;
  readonly #outbox: SocketOutbox;
  readonly #waiters: (() => void)[] = [];
  readonly #texts = new Map<string, string>();
  #marks = 0;
  #isLeaving = false;

  constructor(
    private readonly socket: WebSocket,
    private readonly request: IncomingMessage,
    private readonly setting: SocketSetting,
  ) {
    for (const [name, value] of Object.entries(request.headers))
      if (typeof value === 'string' && !NOT_PASSED_ON.test(name)) this.#headers[name] = value;
    const { memory, limits } = setting.runtime;
    this.#inbox = new SocketInbox(request.socket, memory, () => {
      socket.close(TRY_AGAIN_LATER, 'No room just now (limits.memory)');
      socket.pause();
    });
    this.#outbox = new SocketOutbox(socket, memory, limits.stall);
    const server = makeServer({
      connectionInitWaitTimeout: limits.stall,
      onConnect: ({ connectionParams }) =>
        this.#signIn(connectionParams).finally(() => empty(connectionParams)),
      onSubscribe: (_context, id, payload) => this.#start(id, payload),
      subscribe: ({ rootValue }) => rootValue as AsyncIterable<never>,
    });
    const closed = server.opened(
      {
        protocol: socket.protocol,
        send: (message) => this.#send(message),
        close: (code, reason) => socket.close(code, reason?.slice(0, MAX_REASON)),
        onMessage: (handle) => void socket.on('message', (bytes: Buffer) => this.#receive(bytes, handle)),
      },
      undefined,
    );
    this.#keepAlive();
    this.#answerPings();
    // ws closes the socket after any error.
    socket.on('error', () => undefined);
    socket.once('close', (code) => {
      for (const operation of this.#operations.values()) operation.abort();
      closed(code).catch(() => undefined);
    });
  }

  /** Finds a client that is gone, and keeps proxies from closing a quiet socket. */
  #keepAlive(): void {
    let deadline: NodeJS.Timeout | undefined;
    const pings = setInterval(() => {
      deadline ??= setTimeout(() => this.socket.terminate(), this.setting.runtime.limits.stall);
      this.socket.ping();
    }, PING_MS);
    const relax = (): void => {
      clearTimeout(deadline);
      deadline = undefined;
    };
    this.socket.on('pong', relax).once('close', () => {
      clearInterval(pings);
      relax();
    });
  }

  /** ws would queue a pong for each ping of a client that reads nothing. Only the latest needs one. */
  #answerPings(): void {
    let isSending = false;
    let latest: Buffer | undefined;
    const answer = (): void => {
      isSending = latest !== undefined;
      if (latest) this.socket.pong(latest, false, answer);
      latest = undefined;
    };
    this.socket.on('pong', ({ length }) => this.#inbox.noteControlFrame(length));
    this.socket.on('ping', (data) => {
      this.#inbox.noteControlFrame(data.length);
      latest = data;
      if (!isSending) answer();
    });
  }

  async #signIn(params: Readonly<Record<string, unknown>> | undefined): Promise<boolean> {
    const authorization = authorizationIn(params) ?? this.#headers.authorization;
    if (authorization === undefined || !this.setting.verify) return true;
    this.#headers.authorization = authorization;
    return this.setting.verify(authorization).then(
      () => true,
      () => false,
    );
  }

  #receive(bytes: Buffer, handle: (message: string) => Promise<void>): void {
    const text = bytes.toString();
    const survey = attempt(() => surveyJson(text));
    const uncount = this.#inbox.admit(bytes.length, survey instanceof Error ? { values: 0 } : survey);
    if (!uncount) return;
    const message = (survey instanceof Error ? null : attempt(() => parseJson(text, survey))) as {
      type?: unknown;
      id?: unknown;
    } | null;
    const { type, id } = message ?? {};
    if (typeof id === 'string' && id.length > MAX_ID)
      return this.socket.close(CloseCode.BadRequest, 'The id is too long');
    if (type === 'complete') this.#operations.get(id as string)?.abort();
    // The client sends it again on its next socket.
    if (type === 'subscribe' && this.#isLeaving) return uncount();
    if (type === 'subscribe') this.#unfinished.set(id, uncount);
    // graphql-ws takes a message that is already parsed, and closes the socket over one that is none of its own.
    void handle((typeof message === 'string' ? null : message) as never)
      .catch((error: unknown) => {
        this.setting.runtime.log.error(
          { cause: kindOf(error), stack: framesOf(error) },
          'A WebSocket failed',
        );
        this.socket.close(CloseCode.InternalServerError);
      })
      .then(() => (type === 'subscribe' ? this.#finish(id) : undefined))
      .finally(uncount);
  }

  #finish(id: unknown): void {
    this.#unfinished.get(id)?.();
    this.#unfinished.delete(id);
    for (const wake of this.#waiters.splice(0)) wake();
  }

  #send(message: string): Promise<void> {
    const whole = message.replace(MARKED, (_mark, number: string) => {
      const text = this.#texts.get(number)!;
      this.#texts.delete(number);
      return text;
    });
    return this.#outbox.send(whole);
  }

  #marked(text: string): object {
    const number = this.#marks++;
    this.#texts.set(String(number), text);
    return { [MARK]: number };
  }

  async #start(id: string, payload: SubscribePayload): Promise<ExecutionArgs | GraphQLError[]> {
    const { post, schema } = this.setting;
    const operation = new AbortController();
    this.#operations.set(id, operation);
    const init = {
      method: 'POST',
      headers: this.#headers,
      body: stringifyJson(payload),
      signal: operation.signal,
    };
    empty(payload);
    const answer = post(init, this.request).then(({ response, isSubscription }) => {
      if (isSubscription) this.#finish(id);
      return response;
    });
    const results = resultsOf(answer, operation.signal);
    const end = async (): Promise<void> => {
      if (this.#operations.get(id) === operation) this.#operations.delete(id);
      operation.abort();
      // Reading to the end lets the request give back what it holds.
      while (!(await results.next()).done);
    };
    const { value: first } = await results.next();
    const refusal = first === undefined ? undefined : refusalIn(first);
    if (refusal || operation.signal.aborted) await end();
    return (
      refusal ?? { schema, document: STAND_IN, rootValue: this.#relay(first ?? undefined, results, end) }
    );
  }

  async *#relay(
    first: string | undefined,
    rest: AsyncGenerator<string, void>,
    end: () => Promise<void>,
  ): AsyncGenerator<object> {
    try {
      for (let text: string | void = first; text !== undefined; { value: text } = await rest.next())
        yield this.#marked(text);
    } finally {
      await end();
    }
  }

  /** Closes without completing the subscriptions, so that the client takes them up with another replica. */
  async leave(): Promise<void> {
    this.#isLeaving = true;
    while (this.#unfinished.size > 0) await new Promise<void>((resolve) => this.#waiters.push(resolve));
    this.socket.close(GOING_AWAY);
  }
}
