-- The example store, for PostgreSQL. sqlserver.sql is the same store, and procql.yaml serves either.
CREATE SCHEMA store;

-- PostgreSQL ignores a size on a parameter, but keeps that of a domain.
CREATE DOMAIN store.amount AS numeric(19, 4);
CREATE DOMAIN store.name AS varchar(60);
CREATE DOMAIN store.category AS varchar(30);
CREATE DOMAIN store.email AS varchar(100);
CREATE DOMAIN store.code AS varchar(20);
CREATE DOMAIN store.note AS varchar(200);
CREATE DOMAIN store.required_int AS int NOT NULL;
CREATE TYPE store.cart_line AS (product_id store.required_int, quantity store.required_int);

CREATE TABLE store.products (
  product_id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  name store.name NOT NULL,
  category store.category NOT NULL,
  price store.amount NOT NULL CHECK (price >= 0),
  stock int NOT NULL CHECK (stock >= 0)
);
CREATE TABLE store.customers (
  customer_id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  name store.name NOT NULL,
  email store.email NOT NULL UNIQUE,
  referred_by int REFERENCES store.customers
);
CREATE TABLE store.orders (
  order_id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  customer_id int NOT NULL REFERENCES store.customers,
  placed_on date NOT NULL,
  channel varchar(10) NOT NULL,
  amount store.amount NOT NULL,
  note store.note
);
CREATE TABLE store.order_lines (
  order_id int REFERENCES store.orders,
  product_id int REFERENCES store.products,
  quantity int NOT NULL CHECK (quantity > 0),
  unit_price store.amount NOT NULL,
  PRIMARY KEY (order_id, product_id)
);
CREATE TABLE store.reviews (
  customer_id int REFERENCES store.customers,
  product_id int REFERENCES store.products,
  stars int NOT NULL,
  PRIMARY KEY (customer_id, product_id)
);
CREATE TABLE store.coupons (code store.code PRIMARY KEY);
CREATE TABLE store.coupon_rules (
  code store.code NOT NULL REFERENCES store.coupons,
  percent_off int NOT NULL CHECK (percent_off BETWEEN 1 AND 90)
);

INSERT INTO store.products (name, category, price, stock) VALUES
  ('Gooseneck kettle', 'Brewing', 49.00, 12),
  ('Pour-over dripper', 'Brewing', 19.99, 40),
  ('Hand grinder', 'Brewing', 64.50, 3),
  ('Stoneware mug', 'Tableware', 12.25, 80),
  ('Café au lait bowl', 'Tableware', 14.26, 0);
INSERT INTO store.customers (name, email, referred_by) VALUES
  ('Harbour Café', 'harbour@example.com', NULL),
  ('Corner Bakery', 'bakery@example.com', 1),
  ('Station Kiosk', 'kiosk@example.com', 2);
INSERT INTO store.orders (customer_id, placed_on, channel, amount) VALUES
  (1, '2024-03-10', 'web', 88.98), (1, '2024-05-02', 'phone', 73.50), (2, '2024-05-20', 'web', 64.50);
INSERT INTO store.order_lines VALUES (1, 1, 1, 49.00), (1, 2, 2, 19.99), (2, 4, 6, 12.25), (3, 3, 1, 64.50);
INSERT INTO store.reviews VALUES (1, 2, 5), (2, 3, 4);

CREATE FUNCTION store.get_categories() RETURNS TABLE (name text, products int) LANGUAGE sql STABLE AS $$
  SELECT category, count(*) FROM store.products GROUP BY category ORDER BY category
$$;

CREATE FUNCTION store.get_inventory(max_price store.amount = NULL, in_stock_only boolean = true)
RETURNS SETOF store.products LANGUAGE sql STABLE AS $$
  SELECT * FROM store.products
  WHERE (max_price IS NULL OR price <= max_price) AND (NOT in_stock_only OR stock > 0)
  ORDER BY product_id
$$;

CREATE FUNCTION store.get_product(product_id int) RETURNS SETOF store.products LANGUAGE sql STABLE AS $$
  SELECT * FROM store.products WHERE product_id = $1
$$;

CREATE FUNCTION store.get_average_price() RETURNS store.amount LANGUAGE sql STABLE AS $$
  SELECT avg(price) FROM store.products
$$;

CREATE FUNCTION store.get_stock_level(product_id int, OUT stock int, OUT worth store.amount) LANGUAGE sql STABLE AS $$
  SELECT stock, price * stock FROM store.products WHERE product_id = $1
$$;

CREATE PROCEDURE store.add_shipping(INOUT amount store.amount) LANGUAGE plpgsql AS $$
BEGIN
  IF amount < 50 THEN amount := amount + 4.95; END IF;
END $$;

CREATE PROCEDURE store.export_orders(OUT orders refcursor, OUT watermark bigint, since date = '2024-01-01')
LANGUAGE plpgsql AS $$
BEGIN
  OPEN orders FOR SELECT * FROM store.orders WHERE placed_on >= since ORDER BY order_id;
  SELECT 9007199254740992 + max(order_id) INTO watermark FROM store.orders;
END $$;

CREATE FUNCTION store.get_customer(customer_id int) RETURNS SETOF store.customers LANGUAGE sql STABLE AS $$
  SELECT * FROM store.customers WHERE customer_id = $1
$$;

CREATE PROCEDURE store.get_customers(skip int, take int, OUT page refcursor, OUT total_count int) LANGUAGE plpgsql AS $$
BEGIN
  SELECT count(*) INTO total_count FROM store.customers;
  OPEN page FOR SELECT * FROM store.customers ORDER BY customer_id OFFSET skip LIMIT take;
END $$;

CREATE PROCEDURE store.get_customer_overview(customer_id int, OUT customer refcursor, OUT orders refcursor, OUT spent refcursor)
LANGUAGE plpgsql AS $$
BEGIN
  OPEN customer FOR SELECT * FROM store.customers c WHERE c.customer_id = $1;
  OPEN orders FOR SELECT * FROM store.orders o WHERE o.customer_id = $1 ORDER BY order_id;
  OPEN spent FOR SELECT sum(amount) FROM store.orders o WHERE o.customer_id = $1;
END $$;

CREATE FUNCTION store.get_orders_by_customer(customer_id int, since date = NULL)
RETURNS SETOF store.orders LANGUAGE sql STABLE AS $$
  SELECT * FROM store.orders WHERE customer_id = $1 AND (since IS NULL OR placed_on >= since) ORDER BY order_id
$$;

CREATE FUNCTION store.get_orders_by_customers(customer_ids int[], since date = NULL)
RETURNS SETOF store.orders LANGUAGE sql STABLE AS $$
  SELECT * FROM store.orders
  WHERE customer_id = ANY (customer_ids) AND (since IS NULL OR placed_on >= since) ORDER BY order_id
$$;

CREATE FUNCTION store.get_order_lines(order_id int)
RETURNS TABLE (customer_id int, product_id int, quantity int, unit_price store.amount) LANGUAGE sql STABLE AS $$
  SELECT customer_id, product_id, quantity, unit_price
  FROM store.order_lines JOIN store.orders USING (order_id) WHERE order_id = $1 ORDER BY product_id
$$;

CREATE FUNCTION store.get_stars(customer_id int, product_id int) RETURNS int LANGUAGE sql STABLE AS $$
  SELECT stars FROM store.reviews WHERE customer_id = $1 AND product_id = $2
$$;

CREATE PROCEDURE store.add_product(OUT return_value int, name store.name, category store.category, price store.amount, stock int = 0)
LANGUAGE sql AS $$
  INSERT INTO store.products (name, category, price, stock) VALUES (name, category, price, stock) RETURNING product_id
$$;

CREATE PROCEDURE store.register_customer(name store.name, email store.email, OUT customer_id int, referred_by int = NULL)
LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO store.customers AS c (name, email, referred_by) VALUES (name, email, referred_by)
  ON CONFLICT DO NOTHING RETURNING c.customer_id INTO customer_id;
  IF NOT FOUND THEN customer_id := -1; END IF;
END $$;

CREATE PROCEDURE store.create_coupon(code store.code, percent_off int, OUT return_value int) LANGUAGE plpgsql AS $$
BEGIN
  IF trim(code) = '' THEN return_value := 1; RETURN; END IF;
  INSERT INTO store.coupons VALUES (code);
  INSERT INTO store.coupon_rules VALUES (code, percent_off);
  return_value := 4;
EXCEPTION
  WHEN unique_violation THEN return_value := 2;
  WHEN check_violation THEN return_value := 3;
END $$;

CREATE PROCEDURE store.place_order(
  customer_id int, lines store.cart_line[], channel text, note store.note,
  OUT order_id int, OUT placed refcursor, OUT return_value int
) LANGUAGE plpgsql AS $$
BEGIN
  IF coalesce(cardinality(lines), 0) = 0 THEN return_value := 1; RETURN; END IF;
  IF EXISTS (SELECT FROM unnest(lines) l LEFT JOIN store.products p USING (product_id) WHERE coalesce(p.stock, 0) < l.quantity) THEN
    RAISE EXCEPTION 'Some of these products are out of stock.' USING ERRCODE = '50010';
  END IF;
  INSERT INTO store.orders AS o (customer_id, placed_on, channel, amount, note)
  SELECT customer_id, current_date, channel, sum(p.price * l.quantity), note
  FROM unnest(lines) l JOIN store.products p USING (product_id)
  RETURNING o.order_id INTO order_id;
  INSERT INTO store.order_lines
  SELECT order_id, product_id, l.quantity, p.price FROM unnest(lines) l JOIN store.products p USING (product_id);
  UPDATE store.products p SET stock = p.stock - l.quantity FROM unnest(lines) l WHERE l.product_id = p.product_id;
  OPEN placed FOR SELECT * FROM store.orders o WHERE o.order_id = place_order.order_id;
END $$;

COMMENT ON FUNCTION store.get_inventory IS 'The products on sale, up to a price.';
COMMENT ON PROCEDURE store.get_customer_overview IS 'A customer, their orders and what they have spent.';
COMMENT ON PROCEDURE store.place_order IS 'Orders the lines of a cart, and takes them from the stock.';
