import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  // Vite would pick graphql's ES build and Yoga its CommonJS one, and each would disown the other's errors.
  resolve: {
    alias: [
      { find: /^graphql$/, replacement: createRequire(import.meta.url).resolve('graphql') },
      // The build is what users run, and Node runs it faster than Vite runs the source.
      {
        find: /^(?:\.\.\/)+src\/(.*)\.ts$/,
        replacement: `${fileURLToPath(new URL('dist', import.meta.url))}/$1.js`,
      },
    ],
  },
  test: {
    include: [mode === 'tutorial' ? 'test/tutorial.check.ts' : 'test/**/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    // Loading the gateway anew for each file took a quarter of the run.
    isolate: false,
    server: { deps: { external: [/\/dist\//] } },
    // A poll waits for a state that is sure to come, so its timeout only ends a test that has failed.
    expect: { poll: { interval: 20, timeout: 50_000 } },
    env: {
      // Far from UTC, with an hour that it skips, so that any use of the host's zone shows.
      TZ: 'America/New_York',
      // Apollo's gateway would ask the cloud's metadata service about this machine, and report its use.
      APOLLO_TELEMETRY_DISABLED: 'true',
    },
    reporters: ['default', './test/support/summary.ts'],
    maxWorkers: 3,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
}));
