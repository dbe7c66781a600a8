# The example store on SQL Server: docker compose up --build, then open http://127.0.0.1:4000/graphql.
# Starting it accepts the licence of SQL Server's Developer edition.
x-procql: &procql
  build: .
  environment:
    DATABASE_URL: Server=sqlserver;Database=Store;User Id=sa;Password=${SA_PASSWORD:-Only-For-The-Demo-1};TrustServerCertificate=true
    # Turns GraphiQL on.
    NODE_ENV: development

services:
  sqlserver:
    image: mcr.microsoft.com/mssql/server:2022-latest
    environment:
      ACCEPT_EULA: 'Y'
      MSSQL_SA_PASSWORD: ${SA_PASSWORD:-Only-For-The-Demo-1}
    healthcheck:
      test: /opt/mssql-tools18/bin/sqlcmd -C -U sa -P "$$MSSQL_SA_PASSWORD" -Q "SELECT 1"
      interval: 5s
      retries: 30

  load:
    <<: *procql
    command: [demo, --load]
    depends_on:
      sqlserver: { condition: service_healthy }

  procql:
    <<: *procql
    command: [demo, --host, 0.0.0.0]
    ports: ['127.0.0.1:4000:4000']
    depends_on:
      load: { condition: service_completed_successfully }
