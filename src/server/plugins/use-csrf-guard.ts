import type { Plugin } from 'graphql-yoga';
import { badRequest, gatewayError } from '../../runtime/errors.js';

// Of several types with commas between them, a browser goes by the last.
const JSON_BODY = /^application\/(?:graphql\+)?json\s*(?:;[^,]*)?$/i;

/** Refuses the requests that another site's page can send without the browser asking first. */
export function useCsrfGuard(origins: readonly string[]): Plugin {
  return {
    onRequestParse({ request: { method, headers } }) {
      if (method === 'POST' && !JSON_BODY.test(headers.get('content-type') ?? ''))
        throw badRequest('A POST needs Content-Type: application/json.', 415);
      if (method !== 'GET' || !/^(?:cross|same)-site$/.test(headers.get('sec-fetch-site') ?? '')) return;
      const origin = headers.get('origin');
      if (origin !== null && (origins.includes(origin) || origins.includes('*'))) return;
      throw gatewayError('FORBIDDEN', 'This site is not listed in server.cors.', { http: { status: 403 } });
    },
  };
}
