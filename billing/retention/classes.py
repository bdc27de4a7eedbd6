"""The retention class of each table that holds text, and of each folder of the storage."""

from billing.models.retention import CONTACTS, JOURNAL, MEASUREMENTS, MESSAGES, VOUCHERS

WORKING_COPIES = "working copies"  # Each erasure clears them, or they last only as long as their cause.
OF_THE_NETWORK = "of the network"  # Prices, settings, sums, places and partners. They are about no customer.
OF_STAFF = "of staff"

_TABLES = {
    MEASUREMENTS: (
        "billing.Consumption billing.Reading billing.FurtherReading billing.LoadDay billing.VolumeDay "
        "billing.Allocation billing.CustomerValue billing.ReadingRequest billing.Parked billing.DailyReport "
        "billing.Upload"
    ),
    CONTACTS: "billing.SupplyPeriod billing.WrittenOffVacancy backoffice.AuditEntry",
    MESSAGES: "billing.Transaction billing.Interchange billing.Message",
    VOUCHERS: (
        "billing.Invoice billing.InvoiceLine billing.InvoiceDocument billing.ForecastChange billing.Party "
        "billing.Dispatch billing.Dispute billing.AcceptedDifference billing.ServiceOrder billing.FreeOrder "
        "billing.FreeLine billing.FedMonth billing.OpeningBalance billing.Run billing.Payment "
        "billing.PaymentAllocation billing.Statement billing.RefusedStatement billing.BankEntry billing.Advice "
        "billing.Payout billing.PayoutFile billing.Transfer billing.Reminder billing.Supplier"
    ),
    JOURNAL: "billing.KeptBooking billing.YearEnd billing.YearEndFile billing.YearEndWithdrawal",
    WORKING_COPIES: (
        "backoffice.Job backoffice.Chunk backoffice.Submission billing.RecordedChange billing.SearchWord "
        "billing.Overview billing.Case billing.Correction billing.Appointment billing.DoomedFile"
    ),
    OF_THE_NETWORK: (
        "billing.MeterPoint billing.FurtherMeter billing.PaymentRules billing.BaseRate billing.Bookkeeping "
        "billing.RevenueAccount billing.ClosedMonth billing.KeptJournal billing.CalorificValue billing.Temperature "
        "billing.NetworkInput billing.BalancingPrice billing.MarketRules billing.FormerSender billing.NetworkFigures "
        "billing.DiameterClass billing.MetDuty billing.RevenueCap billing.CapPart billing.CapDifference "
        "billing.PlannedPoint billing.FixedAccount billing.ProofBasis billing.KeptProof billing.ProofFile "
        "billing.LevyPayment billing.Municipality billing.Routine billing.Erasure billing.KeptYear "
        "tariffs.PriceTable tariffs.Tier tariffs.MeteringFee tariffs.ConcessionRate tariffs.ServicePrice "
        "tariffs.SpecialCharge tariffs.Note tariffs.Example tariffs.Network tariffs.VatRate tariffs.PriceSheet "
        "tariffs.SheetDocument tariffs.EarlierContents"
    ),
    OF_STAFF: "backoffice.ApiToken backoffice.Identity",
}
TABLES = {label: records for records, labels in _TABLES.items() for label in labels.split()}
FOLDERS = {
    "messages": MESSAGES,
    "invoices": VOUCHERS,
    "statements": VOUCHERS,
    "reminders": VOUCHERS,
    "payouts": VOUCHERS,
    "year-ends": JOURNAL,
    "transfers": WORKING_COPIES,
    "sheets": OF_THE_NETWORK,
}
