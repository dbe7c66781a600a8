import { readMap } from '../map/read-map.js';
import { startGateway } from '../server/gateway.js';
import { listen, type ListenOptions, refuseIfOpen } from './listen.js';
import { type ConfigOption, environmentFor } from './environment.js';

export async function serve(
  options: ConfigOption & ListenOptions & { readonly learns?: boolean },
): Promise<void> {
  const env = environmentFor(options.config);
  const file = readMap(options.config, { env });
  refuseIfOpen(file, options.host);
  const served = { ...(await startGateway(file, { env }, options.learns)), file };
  try {
    await listen(options, () => served);
  } finally {
    await served.close();
  }
}
