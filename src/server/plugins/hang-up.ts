import type { ServerResponse } from 'node:http';
import type { RequestScope } from '../../runtime/request-scope.js';
import { Slot } from '../slot.js';

/** Under `node:http`, Yoga's context has the response. */
export function responseIn(context: object): ServerResponse | undefined {
  return (context as { res?: ServerResponse }).res;
}

export function isClientGone(request: Request, context: object): boolean {
  return responseIn(context)?.destroyed ?? request.signal.aborted;
}

const watched = new Slot<boolean>();

/** Cancels a request's calls when its client leaves. */
export function watchForHangUp(request: Request, context: object, scope: RequestScope): void {
  if (watched.get(scope)) return;
  watched.set(scope, true);
  const response = responseIn(context);
  if (isClientGone(request, context)) scope.hangUp();
  else if (response) response.once('close', () => response.writableFinished || scope.hangUp());
  else request.signal.addEventListener('abort', () => scope.hangUp());
}
