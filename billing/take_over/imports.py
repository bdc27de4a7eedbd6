"""Going live: what the old system had billed, and what was still open in it."""

from collections.abc import Iterable
from typing import Any

from django.db.models import F
from more_itertools import chunked

from backoffice.bulk import insert_rows
from backoffice.tables.columns import Choice, Day, Name, Number, Parsed
from backoffice.tables.reader import Numbered, Row
from backoffice.values import identifiers
from backoffice.values.money import euros, to_cents
from billing.accounts.loading import lock_points
from billing.calculation.bills import INSTALMENT, OPENING
from billing.calculation.rlm import OPENING_CHARGES
from billing.intake.resources import BATCH, MARKET_LOCATION, BulkResource
from billing.models import OpeningBalance, Payment, Supplier
from billing.take_over.old_items import OldItem, TakeOver
from billing.take_over.opening_balances import OpeningCheck


def amount_column(heading: str, key: str, **options: Any) -> Number:
    return Number(heading, key, decimals=2, units=("€",), signed=True, **options)


class OpeningBalanceResource(BulkResource):
    kind, model = "opening-balances", OpeningBalance
    hint = (
        "Nichts bis einschließlich „Abgerechnet bis“ wird noch einmal berechnet. Mengen und Nettobeträge braucht "
        "nur ein laufendes RLM-Jahr."
    )
    columns = (
        MARKET_LOCATION,
        Day("Abgerechnet bis", "billed_until", required=True),
        Number("kWh", "kwh", units=("kWh",)),
        Number("kW", "kw", units=("kW",)),
        Number("Vorjahr kW", "previous_year_kw", units=("kW",)),
        *(
            amount_column(heading, key)
            for heading, key in zip(
                ("Arbeit", "Leistung", "Messung", "Konzessionsabgabe"), OPENING_CHARGES, strict=True
            )
        ),
        Number("kWh früherer Lieferanten", "earlier_supply_kwh", units=("kWh",)),
        Number("Tagesleistung kW", "daily_capacity_kw", units=("kW",)),
    )

    def rows_of(self, records: Any) -> Iterable[Row]:
        for row in records.annotate(location=F("meter_point__market_location")).order_by("pk").values().iterator():
            yield (
                row
                | {"market_location": row["location"]}
                | {key: euros(row[key]) for key in OPENING_CHARGES if row[key] is not None}
            )

    def store(self, rows: list[Numbered]) -> None:
        keys = [column.key for column in self.columns[1:]]
        for batch in chunked(self.with_points(list(self.first_of_each(rows, MARKET_LOCATION))), BATCH):
            ids = [point.id for _, point, _ in batch]
            lock_points(ids)
            stored = {
                row["meter_point_id"]: row for row in self.rows_of(OpeningBalance.objects.filter(meter_point__in=ids))
            }
            check = OpeningCheck(ids)
            written = {}
            for number, point, row in batch:
                old = {key: stored[point.id][key] for key in keys} if point.id in stored else None
                values: Row = dict.fromkeys(keys) | (old or {}) | row
                values |= {key: euros(to_cents(values[key])) for key in OPENING_CHARGES if values[key] is not None}
                if fault := check.fault(point.id, values):
                    self.errors.add(number, *fault)
                elif self.changes.note(point, "Anfangsbestand", old and self.state(old), self.state(values)):
                    written[point.id] = [
                        to_cents(values[key]) if key in OPENING_CHARGES and values[key] is not None else values[key]
                        for key in keys
                    ]
            OpeningBalance.objects.filter(meter_point__in=written).delete()
            insert_rows(OpeningBalance, ("meter_point_id", *keys), [(pk, *values) for pk, values in written.items()])


class OpenItemResource(BulkResource):
    kind, model = "open-items", Payment
    hint = (
        "Abschläge des laufenden Zeitraums und offene Rechnungen des Vorsystems, mit ihren alten Nummern. Bezahlte "
        "Abschläge werden später abgezogen. Ein erneuter Import berichtigt „Bezahlt“."
    )
    columns = (
        MARKET_LOCATION,
        Name("Rechnungsnummer", "number", required=True, length=35),
        Choice("Art", "kind", required=True, choices={INSTALMENT: "Abschlag", OPENING: "Rechnung"}),
        Day("Datum", "issue_date", required=True),
        Day("Von", "first_day", required=True),
        Day("Bis", "last_day", required=True),
        amount_column("Netto", "net", required=True),
        amount_column("Umsatzsteuer", "vat", required=True, aliases=("USt",)),
        amount_column("Bezahlt", "paid", must_be_present=True),
        Day("Fällig", "due_date"),
        Parsed("Lieferant", "supplier", parse=identifiers.customer_number),
    )

    def store(self, rows: list[Numbered]) -> None:
        suppliers, take_over = dict(Supplier.objects.values_list("code", "pk")), TakeOver(self.changes)
        for batch in chunked(self.with_points(list(self.first_of_each(rows, self.columns[1]))), BATCH):
            items = []
            for number, point, row in batch:
                code = row.pop("supplier", "")
                if code and code not in suppliers:
                    self.errors.add(
                        number, "Lieferant", f"Der Lieferant {code} ist unbekannt. Bitte ihn zuerst anlegen."
                    )
                else:
                    cents: Row = {key: to_cents(row[key] or 0) for key in ("net", "vat", "paid")}
                    items.append(
                        OldItem(
                            place=number,
                            point=point,
                            supplier_id=suppliers.get(code),
                            due_date=row.pop("due_date", None),
                            states_paid=row["paid"] is not None,
                            **row | cents,
                        )
                    )
            take_over.store(items, self.errors.add)
