name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # Docker answers on these runners, so the tests start SQL Server and Redis through testcontainers.
  test:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        node: [20, 24, 26]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm ci
      - run: npm test
      - run: npm run format:check
      - run: npm run lint
      - run: npm run typecheck
      - run: npm run check:package
      - run: npm run check:tutorial

  image:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: docker compose up --build --detach --wait procql
      - run: curl --fail --globoff 'http://127.0.0.1:4000/graphql?query={averagePrice{value}}' | grep 32.0000
      - if: failure()
        run: docker compose logs
