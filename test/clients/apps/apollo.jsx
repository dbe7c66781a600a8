import { gql } from '@apollo/client';
import { ApolloProvider, useMutation, useQuery, useSubscription } from '@apollo/client/react';
import { createRoot } from 'react-dom/client';
import { client } from 'set-up';
import { BOOKS, Row, SELL, TOTAL } from './shelf.jsx';

function Shelf() {
  const { data } = useQuery(gql(BOOKS));
  const [sell] = useMutation(gql(SELL));
  return (
    <>
      <h1>{useSubscription(gql(TOTAL)).data?.total.value}</h1>
      {data?.books.recordset.map((book) => (
        <Row key={book.id} book={book} sell={(variables) => sell({ variables })}>
          {book.review}
        </Row>
      ))}
    </>
  );
}

createRoot(document.querySelector('main')).render(
  <ApolloProvider client={client}>
    <Shelf />
  </ApolloProvider>,
);
