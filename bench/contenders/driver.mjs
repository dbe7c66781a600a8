// The hand-written data layer of the plain and floor contenders: each stock driver, with default settings.
const url = process.env.DATABASE_URL;

async function onPostgres() {
  const { default: pg } = await import('pg');
  const pool = new pg.Pool({ connectionString: url });
  const rows = async (text, ...values) => (await pool.query(text, values)).rows;
  return {
    parents: () => rows('SELECT * FROM get_parents()'),
    children: (parent) => rows('SELECT * FROM get_children($1)', parent),
    async wide(size) {
      const client = await pool.connect();
      try {
        await client.query('BEGIN');
        const [output] = (await client.query('CALL get_wide($1, NULL, NULL)', [size])).rows;
        const { rows: recordset } = await client.query(`FETCH ALL FROM ${pg.escapeIdentifier(output.rows)}`);
        await client.query('COMMIT');
        return { recordset, output: { total: output.total } };
      } finally {
        client.release();
      }
    },
  };
}

async function onSqlServer(settings) {
  const { default: sql } = await import('mssql');
  const pool = await new sql.ConnectionPool({
    ...sql.ConnectionPool.parseConnectionString(url),
    ...settings,
  }).connect();
  return {
    parents: async () => (await pool.request().execute('get_parents')).recordset,
    children: async (parent) =>
      (await pool.request().input('parent', sql.Int, parent).execute('get_children')).recordset,
    wide: (size) =>
      pool.request().input('size', sql.Int, size).output('total', sql.BigInt).execute('get_wide'),
  };
}

export const connect = (settings) => (url.startsWith('postgres') ? onPostgres() : onSqlServer(settings));

/** What brings a driver's value to the form that procql gives, so that the answers can be compared. */
export const FORMATS = {
  Decimal: (value) => (typeof value === 'number' ? value.toFixed(2) : value),
  LocalDateTime: (value) => value.toISOString().slice(0, 19),
};
