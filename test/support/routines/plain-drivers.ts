import mssql from 'mssql';
import pg from 'pg';
import { parseConnectionString } from '../../../dist/database/sqlserver/connection/connection-string.js';
import { PARAMETERS } from './conditions.ts';

// What a call really sends, seen without procql: its `sets` of rows in their order, or its `error`.

const REFCURSOR = 1790;

async function tsql(url) {
  const pool = await new mssql.ConnectionPool({
    ...parseConnectionString(url),
    pool: { max: 1 },
    validateConnection: false,
  }).connect();
  const types = { int: mssql.Int, text: mssql.VarChar(9), boolean: mssql.Bit };
  return {
    close: () => pool.close(),
    call({ name }, args) {
      const request = pool.request();
      for (const [key, value] of Object.entries(args)) request.input(key, types[PARAMETERS[key].type], value);
      return request.execute(name).then(
        ({ recordsets }) => ({ sets: recordsets }),
        ({ message }) => ({ sets: [], error: message }),
      );
    },
  };
}

async function postgres(url) {
  const client = new pg.Client(url);
  await client.connect();

  async function setsOf({ name, form, cursors }, args) {
    const isProcedure = form === 'in' || form === 'inout';
    const given = [
      ...(isProcedure ? cursors.map((cursor) => `${cursor} => '${cursor}'`) : []),
      ...Object.keys(args).map((key, at) => `p_${key} => $${at + 1}`),
    ];
    const { rows, fields } = await client.query(
      `${isProcedure ? 'CALL' : 'SELECT * FROM'} ${name}(${given.join(', ')})`,
      Object.values(args),
    );
    if (form === 'table') return [rows];
    const columns = fields.filter(({ dataTypeID }) => dataTypeID === REFCURSOR);
    const named = isProcedure ? cursors : rows.flatMap((row) => columns.map((column) => row[column.name]));
    const open = (await client.query('SELECT name FROM pg_cursors')).rows.map((row) => row.name);
    const sets: any[] = [];
    for (const cursor of named.filter((one) => open.includes(one)))
      sets.push((await client.query(`FETCH ALL FROM ${client.escapeIdentifier(cursor)}`)).rows);
    return sets;
  }

  return {
    close: () => client.end(),
    async call(routine, args) {
      await client.query('BEGIN');
      try {
        return { sets: await setsOf(routine, args) };
      } catch (error: any) {
        return { sets: [], error: error.message };
      } finally {
        await client.query('ROLLBACK');
      }
    },
  };
}

export const plainDrivers = { tsql, postgres };
