-- The example store, in T-SQL. postgres.sql is the same store, and procql.yaml serves either.
CREATE SCHEMA store;
GO
CREATE TABLE store.Products (
  ProductID int IDENTITY PRIMARY KEY,
  Name nvarchar(60) NOT NULL,
  Category nvarchar(30) NOT NULL,
  Price money NOT NULL CHECK (Price >= 0),
  Stock int NOT NULL CHECK (Stock >= 0)
);
CREATE TABLE store.Customers (
  CustomerID int IDENTITY PRIMARY KEY,
  Name nvarchar(60) NOT NULL,
  Email nvarchar(100) NOT NULL UNIQUE,
  ReferredBy int NULL REFERENCES store.Customers (CustomerID)
);
CREATE TABLE store.Orders (
  OrderID int IDENTITY PRIMARY KEY,
  CustomerID int NOT NULL REFERENCES store.Customers (CustomerID),
  PlacedOn date NOT NULL,
  Channel varchar(10) NOT NULL,
  Amount money NOT NULL,
  Note nvarchar(200) NULL
);
CREATE TABLE store.OrderLines (
  OrderID int NOT NULL REFERENCES store.Orders (OrderID),
  ProductID int NOT NULL REFERENCES store.Products (ProductID),
  Quantity int NOT NULL CHECK (Quantity > 0),
  UnitPrice money NOT NULL,
  PRIMARY KEY (OrderID, ProductID)
);
CREATE TABLE store.Reviews (
  CustomerID int NOT NULL REFERENCES store.Customers (CustomerID),
  ProductID int NOT NULL REFERENCES store.Products (ProductID),
  Stars int NOT NULL,
  PRIMARY KEY (CustomerID, ProductID)
);
CREATE TABLE store.Coupons (Code nvarchar(20) PRIMARY KEY);
CREATE TABLE store.CouponRules (
  Code nvarchar(20) NOT NULL REFERENCES store.Coupons (Code),
  PercentOff int NOT NULL CHECK (PercentOff BETWEEN 1 AND 90)
);
CREATE TYPE store.IdList AS TABLE (Id int NOT NULL);
CREATE TYPE store.CartLine AS TABLE (ProductID int NOT NULL, Quantity int NOT NULL);
GO
INSERT store.Products (Name, Category, Price, Stock) VALUES
  (N'Gooseneck kettle', N'Brewing', 49.00, 12),
  (N'Pour-over dripper', N'Brewing', 19.99, 40),
  (N'Hand grinder', N'Brewing', 64.50, 3),
  (N'Stoneware mug', N'Tableware', 12.25, 80),
  (N'Café au lait bowl', N'Tableware', 14.26, 0);
INSERT store.Customers (Name, Email, ReferredBy) VALUES
  (N'Harbour Café', N'harbour@example.com', NULL),
  (N'Corner Bakery', N'bakery@example.com', 1),
  (N'Station Kiosk', N'kiosk@example.com', 2);
INSERT store.Orders (CustomerID, PlacedOn, Channel, Amount) VALUES
  (1, '2024-03-10', 'web', 88.98), (1, '2024-05-02', 'phone', 73.50), (2, '2024-05-20', 'web', 64.50);
INSERT store.OrderLines VALUES (1, 1, 1, 49.00), (1, 2, 2, 19.99), (2, 4, 6, 12.25), (3, 3, 1, 64.50);
INSERT store.Reviews VALUES (1, 2, 5), (2, 3, 4);
GO
CREATE PROCEDURE store.GetCategories AS
  SELECT Category AS Name, COUNT(*) AS Products FROM store.Products GROUP BY Category ORDER BY Category;
GO
CREATE PROCEDURE store.GetInventory @MaxPrice money = NULL, @InStockOnly bit = 1 AS
  SELECT ProductID, Name, Category, Price, Stock FROM store.Products
  WHERE (@MaxPrice IS NULL OR Price <= @MaxPrice) AND (@InStockOnly = 0 OR Stock > 0)
  ORDER BY ProductID;
GO
CREATE PROCEDURE store.GetProduct @ProductID int AS
  SELECT ProductID, Name, Category, Price, Stock FROM store.Products WHERE ProductID = @ProductID;
GO
CREATE PROCEDURE store.GetAveragePrice AS SELECT AVG(Price) FROM store.Products;
GO
CREATE PROCEDURE store.GetStockLevel @ProductID int, @Stock int OUTPUT, @Worth money OUTPUT AS
  SELECT @Stock = Stock, @Worth = Price * Stock FROM store.Products WHERE ProductID = @ProductID;
GO
CREATE PROCEDURE store.AddShipping @Amount money OUTPUT AS
  IF @Amount < 50 SET @Amount = @Amount + CAST(4.95 AS money);
GO
CREATE PROCEDURE store.ExportOrders @Since date = '2024-01-01', @Watermark bigint OUTPUT AS
BEGIN
  SET NOCOUNT ON;
  SELECT OrderID, CustomerID, PlacedOn, Channel, Amount, Note FROM store.Orders
  WHERE PlacedOn >= @Since ORDER BY OrderID;
  SELECT @Watermark = CAST(9007199254740992 AS bigint) + MAX(OrderID) FROM store.Orders;
END
GO
CREATE PROCEDURE store.GetCustomer @CustomerID int AS
  SELECT CustomerID, Name, Email, ReferredBy FROM store.Customers WHERE CustomerID = @CustomerID;
GO
CREATE PROCEDURE store.GetCustomers @Skip int, @Take int, @TotalCount int OUTPUT AS
BEGIN
  SET NOCOUNT ON;
  SELECT @TotalCount = COUNT(*) FROM store.Customers;
  SELECT CustomerID, Name, Email, ReferredBy FROM store.Customers
  ORDER BY CustomerID OFFSET @Skip ROWS FETCH NEXT @Take ROWS ONLY;
END
GO
CREATE PROCEDURE store.GetCustomerOverview @CustomerID int AS
BEGIN
  SET NOCOUNT ON;
  SELECT CustomerID, Name, Email, ReferredBy FROM store.Customers WHERE CustomerID = @CustomerID;
  SELECT OrderID, CustomerID, PlacedOn, Channel, Amount, Note FROM store.Orders
  WHERE CustomerID = @CustomerID ORDER BY OrderID;
  SELECT SUM(Amount) FROM store.Orders WHERE CustomerID = @CustomerID;
END
GO
CREATE PROCEDURE store.GetOrdersByCustomer @CustomerID int, @Since date = NULL AS
  SELECT OrderID, CustomerID, PlacedOn, Channel, Amount, Note FROM store.Orders
  WHERE CustomerID = @CustomerID AND (@Since IS NULL OR PlacedOn >= @Since) ORDER BY OrderID;
GO
CREATE PROCEDURE store.GetOrdersByCustomers @CustomerIDs store.IdList READONLY, @Since date = NULL AS
  SELECT o.OrderID, o.CustomerID, o.PlacedOn, o.Channel, o.Amount, o.Note
  FROM store.Orders o JOIN @CustomerIDs c ON c.Id = o.CustomerID
  WHERE @Since IS NULL OR o.PlacedOn >= @Since ORDER BY o.OrderID;
GO
CREATE PROCEDURE store.GetOrderLines @OrderID int AS
  SELECT o.CustomerID, l.ProductID, l.Quantity, l.UnitPrice
  FROM store.OrderLines l JOIN store.Orders o ON o.OrderID = l.OrderID WHERE l.OrderID = @OrderID ORDER BY l.ProductID;
GO
CREATE PROCEDURE store.GetStars @CustomerID int, @ProductID int AS
  SELECT Stars FROM store.Reviews WHERE CustomerID = @CustomerID AND ProductID = @ProductID;
GO
CREATE PROCEDURE store.AddProduct @Name nvarchar(60), @Category nvarchar(30), @Price money, @Stock int = 0 AS
BEGIN
  SET NOCOUNT ON;
  INSERT store.Products (Name, Category, Price, Stock) VALUES (@Name, @Category, @Price, @Stock);
  RETURN SCOPE_IDENTITY();
END
GO
CREATE PROCEDURE store.RegisterCustomer
  @Name nvarchar(60), @Email nvarchar(100), @CustomerID int OUTPUT, @ReferredBy int = NULL
AS
BEGIN
  SET NOCOUNT ON;
  IF EXISTS (SELECT 1 FROM store.Customers WHERE Email = @Email)
    SET @CustomerID = -1;
  ELSE
  BEGIN
    INSERT store.Customers (Name, Email, ReferredBy) VALUES (@Name, @Email, @ReferredBy);
    SET @CustomerID = SCOPE_IDENTITY();
  END
END
GO
CREATE PROCEDURE store.CreateCoupon @Code nvarchar(20), @PercentOff int AS
BEGIN
  SET NOCOUNT ON;
  IF LTRIM(@Code) = N'' RETURN 1;
  IF EXISTS (SELECT 1 FROM store.Coupons WHERE Code = @Code) RETURN 2;
  BEGIN TRY
    BEGIN TRANSACTION;
    INSERT store.Coupons VALUES (@Code);
    INSERT store.CouponRules VALUES (@Code, @PercentOff);
    COMMIT;
    RETURN 4;
  END TRY
  BEGIN CATCH
    ROLLBACK;
    RETURN 3;
  END CATCH
END
GO
CREATE PROCEDURE store.PlaceOrder
  @CustomerID int, @Lines store.CartLine READONLY, @Channel varchar(10), @Note nvarchar(200), @OrderID int OUTPUT
AS
BEGIN
  SET NOCOUNT ON;
  SET XACT_ABORT ON;
  IF NOT EXISTS (SELECT 1 FROM @Lines) RETURN 1;
  IF EXISTS (
    SELECT 1 FROM @Lines l LEFT JOIN store.Products p ON p.ProductID = l.ProductID WHERE COALESCE(p.Stock, 0) < l.Quantity
  )
    THROW 50010, 'Some of these products are out of stock.', 1;
  BEGIN TRANSACTION;
  INSERT store.Orders (CustomerID, PlacedOn, Channel, Amount, Note)
  SELECT @CustomerID, CAST(GETDATE() AS date), @Channel, SUM(p.Price * l.Quantity), @Note
  FROM @Lines l JOIN store.Products p ON p.ProductID = l.ProductID;
  SET @OrderID = SCOPE_IDENTITY();
  INSERT store.OrderLines
  SELECT @OrderID, l.ProductID, l.Quantity, p.Price FROM @Lines l JOIN store.Products p ON p.ProductID = l.ProductID;
  UPDATE p SET Stock = p.Stock - l.Quantity FROM store.Products p JOIN @Lines l ON l.ProductID = p.ProductID;
  COMMIT;
  SELECT OrderID, CustomerID, PlacedOn, Channel, Amount, Note FROM store.Orders WHERE OrderID = @OrderID;
END
GO
EXEC sp_addextendedproperty 'MS_Description', N'The products on sale, up to a price.', 'SCHEMA', 'store', 'PROCEDURE', 'GetInventory';
EXEC sp_addextendedproperty 'MS_Description', N'A customer, their orders and what they have spent.', 'SCHEMA', 'store', 'PROCEDURE', 'GetCustomerOverview';
EXEC sp_addextendedproperty 'MS_Description', N'Orders the lines of a cart, and takes them from the stock.', 'SCHEMA', 'store', 'PROCEDURE', 'PlaceOrder';
GO
