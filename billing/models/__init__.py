from billing.models.books import Bookkeeping, ClosedMonth, DebtorAccount, RevenueAccount, YearEnd, YearEndWithdrawal
from billing.models.exchange import Dispatch, Message
from billing.models.invoices import Deduction, ForecastChange, Invoice, InvoiceDocument, InvoiceLine, NumberRange, Party
from billing.models.measurements import Consumption, LoadDay, Reading
from billing.models.meter_points import MeterPoint, SupplyPeriod, WrittenOffVacancy
from billing.models.receivables import Dispute, OpenItem, Payment, Reminder
from billing.models.runs import AcceptedDifference, Correction, Parked, Run
from billing.models.services import ServiceOrder
from billing.models.suppliers import Supplier
from billing.models.take_over import OpeningBalance

__all__ = [
    "AcceptedDifference", "Bookkeeping", "ClosedMonth", "Consumption", "Correction", "DebtorAccount", "Deduction",
    "Dispatch", "Dispute", "ForecastChange", "Invoice", "InvoiceDocument", "InvoiceLine", "LoadDay", "Message",
    "MeterPoint", "NumberRange", "OpenItem", "OpeningBalance", "Parked", "Party", "Payment", "Reading", "Reminder",
    "RevenueAccount", "Run", "ServiceOrder", "Supplier", "SupplyPeriod", "WrittenOffVacancy", "YearEnd",
    "YearEndWithdrawal",
]  # fmt: skip
