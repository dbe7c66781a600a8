export function Row({ book, sell, refetch, children }) {
  return (
    <li>
      <span>{`${book.title}: ${book.stock}`}</span>
      <i>{children}</i>
      <button onClick={() => sell({ bookId: book.bookId })}>Sell</button>
      {refetch && <button onClick={refetch}>Refetch</button>}
    </li>
  );
}

export const BOOKS = '{ books { recordset { id bookId title stock ... @defer { review } } } }';
export const SELL = 'mutation ($bookId: Int!) { sell(bookId: $bookId) { record { id stock } } }';
export const TOTAL = 'subscription { total { value } }';
