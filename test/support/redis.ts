import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { servers } from './engines.ts';
import { freePort } from './network.ts';

const onPath = spawnSync('redis-server', ['--version']).status === 0;
export const hasRedis = onPath || servers.docker;

/** Starts a real Redis on loopback: the one on the PATH, else one in a container. */
export async function startRedis() {
  if (!onPath) {
    const { GenericContainer } = await import('testcontainers');
    const container = await new GenericContainer('redis:7-alpine').withExposedPorts(6379).start();
    return { host: container.getHost(), port: container.getMappedPort(6379), stop: () => container.stop() };
  }
  const port = await freePort();
  const child = spawn('redis-server', ['--bind', '127.0.0.1', '--port', String(port), '--save', ''], {
    cwd: tmpdir(),
  });
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => /ready to accept/i.test(text) && resolve(undefined));
    child.on('exit', () => reject(new Error('redis-server did not start')));
  });
  return { host: '127.0.0.1', port, stop: () => (child.kill('SIGKILL'), once(child, 'exit')) };
}
