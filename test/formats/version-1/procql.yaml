version: 1

database:
  url: ${DATABASE_URL:-embedded}

auth: none

# Columns are listed because Babelfish and PostgreSQL's cursors cannot be described.
types:
  Category:
    columns: { Name: String!, Products: Int! }
  Product:
    columns: { ProductID: Int!, Name: String!, Category: String!, Price: Decimal!, Stock: Int! }
  Customer:
    columns: { CustomerID: Int!, Name: String!, Email: String!, ReferredBy: Int }
    relations:
      orders: { query: ordersByCustomer, with: { CustomerID: CustomerID } }
      referrer: { query: customer, with: { CustomerID: ReferredBy } }
  Order:
    columns: { OrderID: Int!, CustomerID: Int!, PlacedOn: Date!, Amount: Decimal!, Note: String }
    relations:
      customer: { query: customer, with: { CustomerID: CustomerID } }
      lines: { query: orderLines, with: { OrderID: OrderID } }
  OrderLine:
    columns: { CustomerID: Int!, ProductID: Int!, Quantity: Int!, UnitPrice: Decimal! }
    relations:
      product: { query: product, with: { ProductID: ProductID } }
      stars: { query: stars, with: { CustomerID: CustomerID, ProductID: ProductID } }

queries:
  categories:
    procedure: store.GetCategories
    results: { recordset: [Category] }
    cache: 30s
  inventory:
    procedure: store.GetInventory
    results: { recordset: [Product] }
  product:
    procedure: store.GetProduct
    results: { product: Product }
  averagePrice:
    procedure: store.GetAveragePrice
    results: { value: Decimal }
  stockLevel:
    procedure: store.GetStockLevel
    results: {}
  withShipping:
    procedure: store.AddShipping
    parameters: { Amount: { direction: inout } }
    results: {}
  exportOrders:
    procedure: store.ExportOrders
    results: { recordset: [Order] }
  customer:
    procedure: store.GetCustomer
    results: { customer: Customer }
  customers:
    procedure: store.GetCustomers
    results: { recordset: [Customer] }
    paging: { offset: Skip, limit: Take, total: TotalCount }
  customerOverview:
    procedure: store.GetCustomerOverview
    results: { customer: Customer, orders: [Order], spent: Decimal }
  ordersByCustomer:
    procedure: store.GetOrdersByCustomer
    results: { recordset: [Order] }
    batch: { procedure: store.GetOrdersByCustomers, parameter: CustomerIDs, key: CustomerID }
    internal: true
  orderLines:
    procedure: store.GetOrderLines
    results: { recordset: [OrderLine] }
    internal: true
  stars:
    procedure: store.GetStars
    results: { value: Int }
    internal: true

mutations:
  addProduct:
    procedure: store.AddProduct
    results: {}
    invalidates: [categories]
  registerCustomer:
    procedure: store.RegisterCustomer
    results: {}
    status: { from: CustomerID, codes: { -1: DUPLICATE }, otherwise: CREATED, failures: [DUPLICATE] }
  createCoupon:
    procedure: store.CreateCoupon
    results: {}
    status:
      from: returnValue
      codes: { 1: BLANK, 2: DUPLICATE, 3: FAILED, 4: CREATED }
      failures: [BLANK, DUPLICATE, FAILED]
  placeOrder:
    procedure: store.PlaceOrder
    parameters:
      Channel: { value: web }
      Note: { name: comment, nullable: true }
    results: { order: Order }
    status: { from: returnValue, codes: { 0: PLACED, 1: EMPTY_CART }, failures: [EMPTY_CART] }
    errors: { 50010: OUT_OF_STOCK }
