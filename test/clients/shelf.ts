import { LATCH } from '../support/naps.ts';

/** A list of rows with ids, a mutation that returns one, a relation that waits for the latch, and a live sum. */
export const shelf = {
  postgres: `${LATCH}
    CREATE TABLE books (book_id int PRIMARY KEY, title text NOT NULL, stock int NOT NULL);
    INSERT INTO books VALUES (1, 'Emma', 5), (2, 'Ulysses', 7);
    CREATE FUNCTION all_books() RETURNS SETOF books LANGUAGE sql AS 'SELECT * FROM books ORDER BY 1';
    CREATE FUNCTION book(book_id int) RETURNS SETOF books LANGUAGE sql AS 'SELECT * FROM books WHERE book_id = $1';
    CREATE FUNCTION total() RETURNS int LANGUAGE sql AS 'SELECT sum(stock)::int FROM books';
    CREATE FUNCTION review(book_id int) RETURNS text LANGUAGE sql AS $$ SELECT 'review ' || $1 FROM pause(0, true) $$;
    CREATE FUNCTION sell(book_id int) RETURNS SETOF books LANGUAGE sql AS
      'UPDATE books SET stock = stock - 1 WHERE book_id = $1 RETURNING *';`,
  map: `node: true
types:
  Book:
    key: { query: book, with: { book_id: book_id } }
    relations: { review: { query: review, with: { book_id: book_id } } }
queries:
  books: { procedure: all_books, results: { recordset: [Book] } }
  book: { procedure: book, results: { record: Book } }
  total: { procedure: total, results: { value: Int }, live: 1h }
  review: { procedure: review, results: { value: String }, internal: true }
mutations:
  sell: { procedure: sell, results: { record: Book }, invalidates: [total] }
`,
  only: ['postgres'],
};
