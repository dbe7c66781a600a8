import { createHash, timingSafeEqual } from 'node:crypto';
import type { Plugin } from 'graphql-yoga';
import type { Metrics } from '../../runtime/telemetry/metrics.js';

interface Probes {
  readonly isReady: () => Promise<boolean>;
  readonly metrics: { readonly source: Metrics; readonly token: string } | undefined;
}

const ROUTE = /^\w+:\/\/[^/]*\/(healthz|readyz|metrics)(?:\?|$)/;
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Serves /healthz, /readyz, and /metrics to whoever has its token. */
export function useProbes({ isReady, metrics }: Probes): Plugin {
  return {
    onRequest(event) {
      const { request, fetchAPI } = event;
      const route = ROUTE.exec(request.url)?.[1];
      const answer = (status: number, body: string, type = 'text/plain; charset=utf-8'): void =>
        event.endResponse(
          new fetchAPI.Response(body, {
            status,
            headers: { 'content-type': type, 'cache-control': 'no-store' },
          }),
        );
      if (route === 'healthz') return answer(200, 'ok\n');
      if (route === 'readyz')
        return isReady().then((ready) => (ready ? answer(200, 'ready\n') : answer(503, 'not ready\n')));
      if (route !== 'metrics' || !metrics) return undefined;
      const allowed = timingSafeEqual(
        digest(request.headers.get('authorization') ?? ''),
        digest(`Bearer ${metrics.token}`),
      );
      return allowed
        ? metrics.source.text().then((text) => answer(200, text, metrics.source.contentType))
        : answer(401, 'the metrics need their token\n');
    },
  };
}
