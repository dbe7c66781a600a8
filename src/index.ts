export { MapError, type Problem } from './map/diagnostics.js';
export type { MapInput as GatewayConfig } from './map/schema.js';
export type { Gateway } from './server/assemble.js';
export { createGateway, type GatewayOptions } from './server/gateway.js';
