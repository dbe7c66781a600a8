import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { Redis } from 'ioredis';
import { expect, onTestFinished } from 'vitest';
import { servers } from './engines.ts';
import { scratchFolder } from './scratch.ts';
import { freePort } from './network.ts';

export const redisOnPath = spawnSync('redis-server', ['--version']).status === 0;
export const hasRedis = redisOnPath || servers.docker;

async function startContainer() {
  const { GenericContainer } = await import('testcontainers');
  const container = await new GenericContainer('redis:7-alpine').withExposedPorts(6379).start();
  return { host: container.getHost(), port: container.getMappedPort(6379), stop: () => container.stop() };
}

async function startProcess(settings, flags) {
  const port = await freePort();
  const scratch = scratchFolder({ 'redis.conf': `bind 127.0.0.1\nport ${port}\n${settings}` });
  const child = spawn('redis-server', ['redis.conf', ...flags], { cwd: scratch.folder });
  const exited = once(child, 'exit').then(scratch.remove);
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => /ready to accept|\+monitor/i.test(text) && resolve(undefined));
    child.on('exit', () => reject(new Error('redis-server did not start')));
  });
  return { host: '127.0.0.1', port, stop: () => (child.kill('SIGKILL'), exited) };
}

/** Starts a real Redis on loopback until the test ends: the one on the PATH, else one in a container. */
export async function startRedis(settings = '', flags: string[] = []) {
  const server = await (redisOnPath ? startProcess(settings, flags) : startContainer());
  const client = new Redis(server.port, server.host).on('error', () => {});
  onTestFinished(async () => {
    client.disconnect();
    await server.stop();
  });
  return { ...server, client };
}

/** Two primaries, each with half of the slots. */
export async function startCluster() {
  const buses = [await freePort(), await freePort()];
  const nodes = await Promise.all(buses.map((bus) => startRedis(`cluster-enabled yes\ncluster-port ${bus}`)));
  for (const [at, { client }] of nodes.entries())
    await client.call('CLUSTER', 'ADDSLOTSRANGE', at * 8192, at * 8192 + 8191);
  await nodes[0].client.call('CLUSTER', 'MEET', '127.0.0.1', nodes[1].port, buses[1]);
  for (const { client } of nodes)
    await expect.poll(() => client.cluster('INFO')).toContain('cluster_state:ok');
  return nodes;
}
