/** A procedure that gives any number of rows of any width, and an OUTPUT after them. */
export const manyRows = {
  tsql: `
    CREATE TABLE Digits (D int); INSERT Digits VALUES (0),(1),(2),(3),(4),(5),(6),(7),(8),(9);
    CREATE TABLE Thousand (N int PRIMARY KEY); INSERT Thousand SELECT a.D * 100 + b.D * 10 + c.D FROM Digits a, Digits b, Digits c;
    GO
    CREATE PROCEDURE Many @Count int, @Width int = 1, @Fail bit = 0, @Last bigint OUTPUT AS
    BEGIN
      DECLARE @Block int = 0, @Pad varchar(max) = REPLICATE(CAST('x' AS varchar(max)), @Width);
      SELECT N'head';
      SELECT a.N * 1000 + b.N AS N, @Pad AS Pad FROM Thousand a, Thousand b
      WHERE a.N <= @Count / 1000 AND a.N * 1000 + b.N < @Count ORDER BY a.N, b.N;
      IF @Fail = 1 THROW 50001, 'after the rows', 1;
      SET @Last = 9007199254740993;
      RETURN 7;
    END
    GO
    CREATE PROCEDURE Size_Of @Text varchar(max), @Tag int AS SELECT LEN(@Text)
    GO
    CREATE PROCEDURE Twice @N int AS SELECT @N * 2 AS N, 'y' AS Pad`,
  postgres: `
    CREATE PROCEDURE many(count int, OUT head refcursor, OUT rows refcursor, OUT tail refcursor, OUT last bigint, OUT return_value int, width int = 1, fail boolean = false)
    LANGUAGE plpgsql AS $$ BEGIN
      OPEN head FOR SELECT 'head';
      OPEN rows FOR SELECT n, repeat('x', width) AS pad FROM generate_series(0, count - 1) n;
      IF fail THEN OPEN tail FOR SELECT refuse(); END IF;
      last := 9007199254740993; return_value := 7;
    END $$;
    CREATE FUNCTION refuse() RETURNS int LANGUAGE plpgsql AS $$ BEGIN RAISE 'after the rows'; END $$;
    CREATE FUNCTION size_of(text text, tag int) RETURNS int LANGUAGE sql AS 'SELECT length($1)';
    CREATE FUNCTION twice(n int) RETURNS TABLE (n int, pad text) LANGUAGE sql AS $$ SELECT $1 * 2, 'y' $$;`,
  map: `
types:
  Row:
    columns: { N: Int!, Pad: String! }
    relations:
      twice: { query: twice, with: { N: N } }
      all: { query: many, with: {}, result: rows }
queries:
  many: { procedure: Many, results: { head: String, rows: [Row] } }
  size: { procedure: Size_Of, results: { value: Int } }
  twice: { procedure: Twice, results: { row: Row } }
`,
};
