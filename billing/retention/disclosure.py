"""A customer's request under Art. 15 GDPR: all that is stored about their own time at a meter point."""

import io
import json
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import Model, Q
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.grid import Grid
from backoffice.values.money import euros
from backoffice.values.periods import DAY, Period
from billing import models
from billing.accounts.loading import histories
from billing.calculation.erasable import customers_of
from billing.calculation.supply_history import VACANT, SupplyRow
from billing.models import MeterPoint, SupplyPeriod
from billing.models.measurements import hours_of
from billing.models.retention import CLASSES, RetentionRules
from billing.retention.forgetting import days_in
from billing.retention.points import ERASED
from tariffs.documents.report import report_file
from tariffs.pricing.lines import PIECE

PURPOSE = (
    "Wir speichern diese Daten, um das Gasnetz zu betreiben und seine Nutzung abzurechnen (Art. 6 Abs. 1 Buchst. b "
    "und c DSGVO, § 20 EnWG). Sie stammen von Ihrem Lieferanten, vom Messstellenbetreiber und aus Ablesungen, und "
    "gehen an Ihren Lieferanten. Sie können Berichtigung, Löschung oder Einschränkung verlangen, widersprechen und "
    "sich bei der Aufsichtsbehörde beschweren. Ein Profil wird nur gebildet, um Ihren Verbrauch zu schätzen."
)
HOURS = "Stundenwerte (Wh)"  # Only the JSON file has them.
# A successor starts with these, and they tell what the predecessor used.
_INHERITED = ("forecast_kwh", "forecast_kw", "customer_value", "instalment_amount")
Records = list[dict[str, str]]


def customers_at(point: MeterPoint) -> dict[int, list[SupplyRow]]:
    """By the id of each one's first row."""
    history = histories([point.pk])[point.pk]
    return {rows[0].id or 0: rows for rows in customers_of(history) if rows[0].customer not in (ERASED, VACANT)}


def time_of(rows: Sequence[SupplyRow]) -> Period:
    return Period(rows[0].first_day, rows[-1].period.end)


def _state(record: Model, *omit: str) -> dict[str, str]:
    return audit.field_state(record, omit=["meter_point", "message", "source", "invoice", *omit])


class Disclosure:
    def __init__(self, point: MeterPoint, rows: Sequence[SupplyRow]) -> None:
        self.point = point
        self.name = rows[0].customer
        self.time = time_of(rows)
        self._rows = rows
        self._strangers = point.supply_periods.exclude(pk__in=[row.id for row in rows])
        self._other_names = set(self._strangers.values_list("customer", flat=True)) - {"", self.name}
        self._invoices = self._own(models.Invoice, "first_day", "last_day").filter(number__isnull=False)

    def _own(self, model: Any, first: str, last: str = "") -> Any:
        """Those that lie wholly in the customer's days."""
        rows = model.objects.filter(meter_point=self.point).order_by(first, "pk")
        is_within = (Q(**{f"{first}__gte": row.start, f"{last or first}__lt": row.end}) for row in self._stays())
        return rows.filter(Q(*is_within, _connector=Q.OR))

    def _stays(self) -> list[Period]:
        stays: list[Period] = []
        for row in self._rows:
            is_adjoining = stays and stays[-1].end == row.first_day
            stays.append(Period(stays.pop().start if is_adjoining else row.first_day, row.period.end))
        return stays

    def _names_nobody_else(self, text: str) -> bool:
        return not any(
            name.casefold() in text.casefold().replace(self.name.casefold(), "") for name in self._other_names
        )

    def _supplies(self) -> Iterator[dict[str, str]]:
        before = self._strangers.filter(first_day__lt=self.time.start).last()
        for supply in SupplyPeriod.objects.filter(pk__in=[row.id for row in self._rows]):
            inherited = [name for name in _INHERITED if before and getattr(before, name) == getattr(supply, name)]
            yield _state(supply, *inherited)

    def _readings(self) -> Iterator[dict[str, str]]:
        for model in models.Reading, models.FurtherReading:
            for first in model.objects.filter(meter_point=self.point, day=self.time.start - DAY, state="current"):
                value = getattr(first, "new_meter_value", None)
                yield {
                    "Datum": audit.shown(first.day),
                    "Anfangsstand": audit.shown(first.value if value is None else value),
                }
            yield from map(_state, self._own(model, "day"))

    def _load_days(self) -> Iterator[dict[str, str]]:
        for day in self._own(models.LoadDay, "day"):
            figures = {
                "Gastag": day.day,
                "kWh": day.kwh,
                "Höchstleistung kW": day.peak,
                "Stand": day.get_state_display(),
            }
            hours = " ".join("-" if each is None else str(each) for each in hours_of(day.watt_hours))
            yield {label: audit.shown(value) for label, value in figures.items()} | {HOURS: hours}

    def _lines(self) -> Iterator[dict[str, str]]:
        for invoice in self._invoices.select_related("supplier").prefetch_related("line_rows"):
            for line in invoice.lines():
                figures = {
                    "Rechnung": f"{invoice.number} vom {audit.shown(invoice.issue_date)} an {invoice.supplier.name}",
                    "Zeitraum": Period.inclusive(line.first_day, line.last_day),
                    "Position": line.label,
                    "Menge": f"{audit.shown(line.quantity)} {'Stück' if line.unit == PIECE else line.unit}",
                    "Netto €": euros(line.amount),
                }
                yield {label: audit.shown(value) for label, value in figures.items()}

    def _services(self) -> Iterator[dict[str, str]]:
        orders = self._own(models.ServiceOrder, "day") | self._own(models.ServiceOrder, "due")
        naming = self.point.services.filter(instructions__icontains=self.name).values("pk") if self.name else []
        is_own = Q(pk__in=orders.exclude(ordered_on__lt=self.time.start).values("pk")) | Q(pk__in=naming)
        for state in map(_state, self.point.services.filter(is_own).order_by("pk")):
            if self._names_nobody_else(" ".join(state.values())):
                yield state

    def _payments(self) -> Iterator[dict[str, str]]:
        allocations = models.PaymentAllocation.objects.filter(invoice__in=self._invoices).order_by("day", "pk")
        for number, day, cents in allocations.values_list("invoice__number", "day", "amount"):
            yield {"Rechnung": str(number), "Bezahlt am": audit.shown(day), "Betrag €": audit.shown(euros(cents))}

    def _messages(self) -> Iterator[dict[str, str]]:
        is_own = Q(invoice__in=self._invoices) | Q(pk__in=self._own(models.Transaction, "day").filter(invoice=None))
        is_own |= Q(pk__in=self._own(models.Transaction, "at__date").filter(invoice=None, day=None))
        names = dict(models.Supplier.objects.values_list("code", "name"))
        for each in models.Transaction.objects.filter(is_own).order_by("at", "pk"):
            if self._names_nobody_else(f"{each.summary} {each.segments}") and self._is_of_own_days(each.summary):
                yield {
                    "Zeit": audit.shown(each.at),
                    "Partner": names.get(each.partner, each.partner),
                    "Inhalt": each.summary,
                }

    def _is_of_own_days(self, text: str) -> bool:
        return all(map(self.time.holds, days_in(text)))

    def _changes(self) -> Iterator[dict[str, str]]:
        """Without the old values, which may be a predecessor's."""
        for entry in audit.history_of(self.point).order_by("pk"):
            values = "; ".join(f"{label}: {new}" for label, _, new in entry.changes if not _is_inherited(label))
            text = f"{entry.action} {values}"
            is_about_them = days_in(text) or self.time.holds(timezone.localdate(entry.at))
            is_telling = values or not entry.changes  # A Kundenwert's entry names the invoice that it came from.
            if is_about_them and is_telling and self._is_of_own_days(text) and self._names_nobody_else(text):
                yield {"Zeit": audit.shown(entry.at), "Vorgang": entry.action, "Neue Werte": values}

    def sections(self) -> dict[str, Records]:
        place = {"Marktlokation": self.point.market_location, "Zählpunkt": self.point.metering_point}
        place["Anschrift"] = f"{self.point.street}, {self.point.postcode} {self.point.town}"
        rules = RetentionRules.of(self.point.network)
        own_contracts = models.Supplier.objects.filter(
            pk__in=[row.supplier_id for row in self._rows], is_end_customer=True
        )
        disputes = models.Dispute.objects.filter(invoice__in=self._invoices)
        sections = {
            "Kunde": [{"Name": self.name, "Zeitraum": str(self.time), **place}],
            "Eigener Netznutzungsvertrag": map(_state, own_contracts),
            "Belieferungen": self._supplies(),
            "Zählerstände (m³)": self._readings(),
            "Verbräuche": map(_state, self._own(models.Consumption, "first_day", "last_day")),
            "Bilanzierte Mengen": map(_state, self._own(models.Allocation, "first_day", "last_day")),
            "Kundenwerte": map(
                _state, models.CustomerValue.objects.filter(meter_point=self.point, invoice__in=self._invoices)
            ),
            "Lastgang": self._load_days(),
            "Dienstleistungen": self._services(),
            "Rechnungen": self._lines(),
            "Zahlungen des Lieferanten": self._payments(),
            "Reklamationen": (_state(each) for each in disputes if self._names_nobody_else(each.reason + each.answer)),
            "Nachrichten": self._messages(),
            "Änderungen": self._changes(),
            "Speicherdauer": [
                {label: f"{getattr(rules, key)} Jahre nach dem Jahr ihrer Entstehung" for key, label in CLASSES.items()}
            ],
        }
        filled = ((title, [{k: v for k, v in each.items() if v} for each in own]) for title, own in sections.items())
        return {title: records for title, records in filled if records}


def _is_inherited(label: str) -> bool:
    return any(word in label for word in ("Prognose", "Kundenwert", "Abschlagsbetrag"))


def _grid(title: str, records: Records) -> Grid:
    """Records with many fields do not fit side by side."""
    heads = [head for head in dict.fromkeys(key for each in records for key in each) if head != HOURS]
    if len(records) > 1 and len(heads) <= 7:
        return Grid(title, heads, [[each.get(head, "") for head in heads] for each in records])
    if len(records) == 1:
        return Grid(title, ("Angabe", "Wert"), [[head, records[0][head]] for head in heads])
    return Grid(
        title, ("Angaben",), [["; ".join(f"{key}: {value}" for key, value in each.items())] for each in records]
    )


def disclose(actor: Actor, point: MeterPoint, rows: Sequence[SupplyRow]) -> bytes:
    """A ZIP file with the PDF and the JSON file."""
    sections = Disclosure(point, rows).sections()
    grids = [_grid(title, records) for title, records in sections.items()]
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "auskunft.pdf", report_file("pdf", point.network, "Auskunft nach Art. 15 DSGVO", PURPOSE, grids)
        )
        archive.writestr("auskunft.json", json.dumps({"Zweck": PURPOSE, **sections}, ensure_ascii=False, indent=1))
    audit.record(actor, point, f"Auskunft nach Art. 15 DSGVO erteilt, für die Zeit {time_of(rows)}")
    return packed.getvalue()
