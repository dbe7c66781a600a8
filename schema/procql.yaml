# yaml-language-server: $schema=../dist/map.schema.json
version: 3

database:
  url: ${DATABASE_URL:-embedded}
  setup: postgres.sql

auth: none

server:
  examples: operations.graphql

types:
  Category:
    columns: { Products: { nullable: false } }
  Customer:
    relations:
      orders: { query: ordersByCustomer, with: { CustomerID: CustomerID } }
      referrer: { query: customer, with: { CustomerID: ReferredBy } }
  Order:
    relations:
      customer: { query: customer, with: { CustomerID: CustomerID } }
      lines: { query: orderLines, with: { OrderID: OrderID } }
  OrderLine:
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
    live: 5s
  product:
    procedure: store.GetProduct
    results: { product: Product }
  averagePrice:
    procedure: store.GetAveragePrice
    results: { value: Decimal }
  stockLevel: store.GetStockLevel
  withShipping:
    procedure: store.AddShipping
    parameters: { Amount: { direction: inout } }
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
    invalidates: [categories, inventory]
  registerCustomer:
    procedure: store.RegisterCustomer
    status: { from: CustomerID, codes: { -1: DUPLICATE }, otherwise: CREATED, failures: [DUPLICATE] }
  createCoupon:
    procedure: store.CreateCoupon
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
    invalidates: [inventory]
