from billing.admin import (  # noqa: F401
    books,
    corrections,
    exchange,
    invoices,
    measurements,
    meter_points,
    partners,
    receivables,
    runs,
    services,
    sheets,
    take_over,
)
