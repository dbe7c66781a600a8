FROM node:24-slim AS build
WORKDIR /opt/procql
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
ENV NODE_ENV=production
COPY --from=build /opt/procql/package.json /opt/procql/
COPY --from=build /opt/procql/node_modules /opt/procql/node_modules
COPY --from=build /opt/procql/dist /opt/procql/dist
COPY schema /opt/procql/schema
# Mount or copy procql.yaml and its lock file here.
WORKDIR /app
USER 1000:1000
EXPOSE 4000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:4000/readyz').then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["node", "/opt/procql/dist/cli/main.js"]
CMD ["serve", "--host", "0.0.0.0"]
