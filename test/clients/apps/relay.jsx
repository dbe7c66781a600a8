import { Suspense, useMemo, useState } from 'react';
import { createRoot } from 'react-dom/client';
import {
  graphql,
  RelayEnvironmentProvider,
  useFragment,
  useLazyLoadQuery,
  useMutation,
  useRefetchableFragment,
  useSubscription,
} from 'react-relay';
import { environment } from 'set-up';
import { Row } from './shelf.jsx';

const BOOKS = graphql`
  query relayBooksQuery {
    books {
      recordset {
        id
        ...relayBook
      }
    }
  }
`;
const BOOK = graphql`
  fragment relayBook on Book @refetchable(queryName: "relayBookQuery") {
    bookId
    title
    stock
    ...relayReview @defer
  }
`;
const REVIEW = graphql`
  fragment relayReview on Book {
    review
  }
`;
const SELL = graphql`
  mutation relaySellMutation($bookId: Int!) {
    sell(bookId: $bookId) {
      record {
        stock
      }
    }
  }
`;
const TOTAL = graphql`
  subscription relayTotalSubscription {
    total {
      value
    }
  }
`;

const Review = ({ book }) => useFragment(REVIEW, book).review;

function Book({ reference }) {
  const [book, refetch] = useRefetchableFragment(BOOK, reference);
  const [sell] = useMutation(SELL);
  return (
    <Row
      book={book}
      sell={(variables) => sell({ variables })}
      refetch={() => refetch({}, { fetchPolicy: 'network-only' })}
    >
      <Suspense>
        <Review book={book} />
      </Suspense>
    </Row>
  );
}

function Shelf() {
  const [total, setTotal] = useState();
  useSubscription(
    useMemo(() => ({ subscription: TOTAL, variables: {}, onNext: (data) => setTotal(data.total.value) }), []),
  );
  return (
    <>
      <h1>{total}</h1>
      {useLazyLoadQuery(BOOKS, {}).books.recordset.map((book) => (
        <Suspense key={book.id}>
          <Book reference={book} />
        </Suspense>
      ))}
    </>
  );
}

createRoot(document.querySelector('main')).render(
  <RelayEnvironmentProvider environment={environment}>
    <Suspense>
      <Shelf />
    </Suspense>
  </RelayEnvironmentProvider>,
);
