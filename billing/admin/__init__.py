from billing.admin import (  # noqa: F401
    books,
    exchange,
    invoices,
    measurements,
    meter_points,
    partners,
    receivables,
    runs,
    sheets,
)
