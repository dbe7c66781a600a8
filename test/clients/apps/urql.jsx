import { createRoot } from 'react-dom/client';
import { client } from 'set-up';
import { Provider, useMutation, useQuery, useSubscription } from 'urql';
import { BOOKS, Row, SELL, TOTAL } from './shelf.jsx';

function Shelf() {
  const [{ data }] = useQuery({ query: BOOKS });
  const [, sell] = useMutation(SELL);
  return (
    <>
      <h1>{useSubscription({ query: TOTAL })[0].data?.total.value}</h1>
      {data?.books.recordset.map((book) => (
        <Row key={book.id} book={book} sell={sell}>
          {book.review}
        </Row>
      ))}
    </>
  );
}

createRoot(document.querySelector('main')).render(
  <Provider value={client}>
    <Shelf />
  </Provider>,
);
