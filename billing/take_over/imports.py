"""Going live: what the old system had billed, and what was still open in it."""

from collections.abc import Callable, Iterable
from typing import Any

from django.db.models import F
from more_itertools import chunked

from backoffice.bulk import insert_rows
from backoffice.tables.columns import Choice, Day, Name, Number, Parsed
from backoffice.tables.reader import Numbered, Row
from backoffice.values import identifiers
from backoffice.values.money import euros, to_cents
from billing.accounts.loading import Point
from billing.calculation.bills import INSTALMENT, OPENING
from billing.calculation.rlm import OPENING_CHARGES
from billing.intake.resources import BATCH, MARKET_LOCATION, BulkResource
from billing.locking import lock_points
from billing.models import Invoice, OpeningBalance, Payment, Supplier
from billing.take_over.old_items import OldItem, TakeOver
from billing.take_over.opening_balances import OpeningCheck


def amount_column(heading: str, key: str, **options: Any) -> Number:
    return Number(heading, key, decimals=2, units=("€",), signed=True, **options)


def _converted(row: Row, convert: Callable[[Any], object]) -> Row:
    """The row with its amounts in another unit."""
    return row | {key: convert(row[key]) for key in OPENING_CHARGES if row[key] is not None}


class OpeningBalanceResource(BulkResource):
    kind = "opening-balances"
    model = OpeningBalance
    hint = (
        "Nichts bis einschließlich „Abgerechnet bis“ wird noch einmal berechnet. Mengen und Nettobeträge gelten ab "
        "dem 1. Januar dieses Jahres; ein laufendes RLM-Jahr und der Jahresabschluss brauchen sie. „Arbeit“ umfasst "
        "den Grundpreis, „Messung“ auch Messstellenbetrieb, Zusatzgeräte und Abrechnung."
    )
    columns = (
        MARKET_LOCATION,
        Day("Abgerechnet bis", "billed_until", required=True),
        Number("kWh", "kwh", units=("kWh",)),
        Number("kW", "kw", units=("kW",)),
        Number("Vorjahr kW", "previous_year_kw", units=("kW",)),
        amount_column("Arbeit", "energy"),
        amount_column("Leistung", "capacity"),
        amount_column("Messung", "metering"),
        amount_column("Konzessionsabgabe", "concession"),
        Number("kWh früherer Lieferanten", "earlier_supply_kwh", units=("kWh",)),
        Number("Tagesleistung kW", "daily_capacity_kw", units=("kW",)),
    )

    def rows_of(self, records: Any) -> Iterable[Row]:
        for row in records.annotate(location=F("meter_point__market_location")).order_by("pk").values().iterator():
            yield _converted(row, euros) | {"market_location": row["location"]}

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
                in_cents = _converted(dict.fromkeys(keys) | (old or {}) | row, to_cents)
                values = _converted(in_cents, euros)
                if fault := check.fault(point.id, values):
                    self.errors.add(number, *fault)
                elif self.changes.note(point, "Anfangsbestand", old and self.state(old), self.state(values)):
                    written[point.id] = [in_cents[key] for key in keys]
            OpeningBalance.objects.filter(meter_point__in=written).delete()
            insert_rows(OpeningBalance, ("meter_point_id", *keys), [(pk, *values) for pk, values in written.items()])


class OpenItemResource(BulkResource):
    kind = "open-items"
    model = Payment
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
        Parsed("Lieferant", "supplier", parse=identifiers.customer_number, hint="seine Codenummer"),
    )

    def store(self, rows: list[Numbered]) -> None:
        suppliers = dict(Supplier.objects.values_list("code", "pk"))
        take_over = TakeOver(self.changes)
        unique = list(self.first_of_each(rows, self.columns[1]))
        for batch in chunked(self.with_points(unique), BATCH):
            items = []
            for number, point, row in batch:
                code = row.get("supplier", "")
                if code and code not in suppliers:
                    message = f"Der Lieferant {code} ist unbekannt. Bitte ihn zuerst anlegen."
                    self.errors.add(number, "Lieferant", message)
                else:
                    items.append(_old_item(number, point, suppliers.get(code), row))
            at_points = Invoice.objects.filter(meter_point__in={item.point.id for item in items}, is_taken_over=True)
            known = set(at_points.values_list("pk", flat=True))
            take_over.store(items, self.errors.add)
            if self.upload:
                self.upload.old_items += sorted(set(at_points.values_list("pk", flat=True)) - known)


def _old_item(place: int, point: Point, supplier_id: int | None, row: Row) -> OldItem:
    return OldItem(
        place=place,
        point=point,
        supplier_id=supplier_id,
        number=row["number"],
        kind=row["kind"],
        issue_date=row["issue_date"],
        due_date=row.get("due_date"),
        first_day=row["first_day"],
        last_day=row["last_day"],
        net=to_cents(row["net"]),
        vat=to_cents(row["vat"]),
        paid=to_cents(row["paid"] or 0),
        states_paid=row["paid"] is not None,
    )
