"""Holds a meter point's issued invoices against what today's data would bill."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from backoffice.values.countries import GERMANY
from backoffice.values.money import german, trimmed
from billing.accounts.loading import Point
from billing.calculation.account import Account, Tariff, Terms
from billing.calculation.bills import (
    BIOGAS,
    FREE,
    GAS_ABROAD,
    REGULAR,
    SERVICE,
    SHORTFALL,
    SURPLUS,
    Bill,
    Plan,
    charged_lines,
)
from billing.calculation.conversion import Site, with_other_air
from billing.calculation.facts import Basis, RlmBasis, SettlementBasis
from billing.calculation.invoice_facts import InvoiceFacts
from billing.calculation.planning import plan_afresh, reason_for, settle_afresh
from billing.calculation.services import has_other_vat, service_difference
from billing.models import Invoice
from billing.taxes import country_of
from tariffs.pricing.lines import Line

OTHER_SUPPLY = "Die Belieferung hat sich geändert."
OTHER_PERIOD = "Zeitraum oder Lieferant haben sich geändert."
WITHOUT_INVOICE = "Die Netznutzungsrechnung ist storniert."
OTHER_SERVICE_PRICE = "Der Preis einer Dienstleistung hat sich geändert."
OTHER_SERVICE_VAT = "Ob eine Dienstleistung der Umsatzsteuer unterliegt, hat sich geändert."


class Difference(NamedTuple):
    invoice: Invoice
    cents: int | None  # None if it cannot be billed again as things are.
    remark: str
    may_stand: bool = False  # It was right when it was issued, if the change is a new one and no correction.
    has_same_days: bool = False  # Nothing else gets billed for its days if it stands.
    awaits_invoice: bool = False  # A settlement, which holds again if the next network invoice has its quantity.


class Comparison:
    """`account` is without invoices. `invoices` are the standing ones other than instalments, in order of date."""

    def __init__(
        self,
        point: Point,
        account: Account,
        tariff: Tariff,
        invoices: Sequence[Invoice],
        lines: Mapping[int, list[Line]],
        taxes: Mapping[int, str],
    ) -> None:
        self.point = point
        past_forecasts = _past_forecasts(invoices)
        self.account = replace(account, past_forecasts=past_forecasts) if past_forecasts else account
        self.tariff = tariff
        self.invoices = invoices
        self.lines = lines
        self.taxes = taxes  # Each supplier's treatment today.
        self._plans: dict[str, Plan] = {}

    def differences(self) -> Iterator[Difference]:
        by_kind = {REGULAR: self._of_regular, SERVICE: self._of_service, BIOGAS: self._of_biogas}
        by_kind |= dict.fromkeys((SHORTFALL, SURPLUS), self._of_settlement)
        for invoice in (each for each in self.invoices if each.kind != FREE):  # Its lines were typed.
            compare = by_kind.get(invoice.kind, self._of_planned)
            if difference := compare(invoice):
                yield difference

    def _plan_for(self, invoice: Invoice) -> Plan:
        """Under the network's settings of the invoice's own time: new degree days do not make it wrong."""
        choices = invoice.facts.choices
        if choices not in self._plans:
            until = date(max(each.last_day for each in self.invoices).year + 2, 1, 1)
            tariff = self.tariff.with_choices(choices)
            account = self.account
            if tariff.air != self.tariff.air:
                site = Site(self.point.altitude, self.point.gauge_pressure, "", {}, *tariff.air)
                account = replace(account, readings=list(with_other_air(account.readings, site)))
            self._plans[choices] = plan_afresh(account, tariff, until)
        return self._plans[choices]

    def _services(self, invoice: Invoice) -> list[Line]:
        return [line for line in self.lines.get(invoice.pk, []) if line.service_id]

    def _of_service(self, invoice: Invoice) -> Difference | None:
        terms = next((each for each in self.account.terms if each.period.holds(invoice.last_day)), None)
        if terms is None or terms.supplier_id != invoice.supplier_id:
            return Difference(invoice, -invoice.net, OTHER_SUPPLY)
        change = service_difference(self._services(invoice), self.tariff)
        reasons = [OTHER_SERVICE_PRICE] if change else []
        reasons += _other_vat(invoice, self.tariff.vat.on(invoice.last_day))
        return self._with_wording(invoice, terms, change, reasons)

    def _of_planned(self, invoice: Invoice) -> Difference | None:
        """A further kind holds for as long as its planner would make the same again."""
        same = (invoice.kind, invoice.period, invoice.supplier_id)
        bills = self._plan_for(invoice).bills
        bill = next((each for each in bills if (each.kind, each.period, each.terms.supplier_id) == same), None)
        if bill is None:
            return Difference(invoice, -invoice.net, OTHER_PERIOD)
        reasons = _other_figures(invoice, self.lines[invoice.pk], bill) + _other_vat(invoice, bill.vat_percent)
        return self._with_wording(invoice, bill.terms, bill.net - invoice.net, reasons)

    def _of_biogas(self, invoice: Invoice) -> Difference | None:
        same = (BIOGAS, invoice.period, invoice.supplier_id)
        bills = self._plan_for(invoice).bills
        bill = next((each for each in bills if (each.kind, each.period, each.terms.supplier_id) == same), None)
        if bill is None:
            return Difference(invoice, -invoice.net, OTHER_PERIOD)
        reasons = [_other_quantity("Die Menge", invoice.kwh, bill.kwh, "kWh")] if invoice.kwh != bill.kwh else []
        if invoice.vat_percent != bill.vat_percent:
            reasons.append(_other_quantity("Die Umsatzsteuer", invoice.vat_percent, bill.vat_percent, "%"))
        return Difference(invoice, bill.net - invoice.net, " ".join(reasons), has_same_days=True) if reasons else None

    def _of_settlement(self, invoice: Invoice) -> Difference | None:
        before = invoice.facts.basis
        assert isinstance(before, SettlementBasis)
        source = next((each for each in self.invoices if (each.kind, each.period) == (REGULAR, before.use)), invoice)
        plan = settle_afresh(self.account, self.tariff.with_choices(invoice.facts.choices), self._plan_for(source))
        for bill in (each for each in plan.bills if each.terms.supplier_id == invoice.supplier_id):
            now = bill.basis
            if isinstance(now, SettlementBasis) and (now.use, now.balancing) == (before.use, before.balancing):
                figures = {
                    ("Die entnommene Menge", "kWh"): (before.withdrawn_kwh, now.withdrawn_kwh),
                    ("Die bilanzierte Menge", "kWh"): (before.allocated_kwh, now.allocated_kwh),
                    ("Der Preis", "ct/kWh"): (self.lines[invoice.pk][0].price, bill.lines[0].price),
                }
                reasons = [
                    _other_quantity(what, *pair, unit) for (what, unit), pair in figures.items() if pair[0] != pair[1]
                ]
                reasons += _other_gas_vat(invoice, bill)
                if reasons:
                    return Difference(invoice, bill.net - invoice.net, " ".join(reasons), has_same_days=True)
                return (
                    Difference(invoice, -invoice.net, WITHOUT_INVOICE, awaits_invoice=True)
                    if source is invoice and before.use.days
                    else None
                )
        problems = (each.reason for each in plan.problems if each.period == invoice.period)
        reason = next(problems, "")
        return Difference(invoice, None, reason) if reason else Difference(invoice, -invoice.net, OTHER_PERIOD)

    def _of_regular(self, invoice: Invoice) -> Difference | None:
        plan = self._plan_for(invoice)
        overlapping = [bill for bill in plan.bills if bill.kind == REGULAR and bill.period.overlaps(invoice.period)]
        is_blocked = any(problem.period.overlaps(invoice.period) for problem in plan.problems)
        if not overlapping or (is_blocked and invoice.period.without(bill.period for bill in overlapping)):
            return Difference(invoice, None, reason_for(plan, invoice.period))
        bills = [
            bill
            for bill in overlapping
            if bill.terms.supplier_id == invoice.supplier_id and bill.period.start >= invoice.first_day
        ]
        services = self._services(invoice)
        service_change = service_difference(services, self.tariff)
        charged = invoice.net - sum(line.amount for line in services)
        change = sum(bill.net for bill in bills) - charged + service_change
        if [bill.period for bill in bills] != [invoice.period] or _year_begins(invoice.facts.basis) != _year_begins(
            bills[0].basis
        ):
            return Difference(invoice, change, OTHER_PERIOD)
        [bill] = bills
        if self.tariff.corrects_rlm_in_next_month or invoice.facts.carries_corrections:
            # Billed again, it takes up the changes of the months before it too.
            change = _year_so_far(bill.lines) - _year_so_far(self.lines[invoice.pk]) + service_change
        reasons = []
        if not self._is_carried_forward(invoice, bill):
            reasons = _other_figures(invoice, self.lines[invoice.pk], bill)
        if not reasons:
            change = service_change
        if service_change:
            reasons.append(OTHER_SERVICE_PRICE)
        reasons += _other_vat(invoice, bill.vat_percent)
        return self._with_wording(invoice, bill.terms, change, reasons)

    def _is_carried_forward(self, invoice: Invoice, bill: Bill) -> bool:
        """Whether a later month of the RLM year has taken up this one's corrections, or will."""
        if not isinstance(bill.basis, RlmBasis):
            return False
        if self.tariff.corrects_rlm_in_next_month and not bill.basis.ends_year:
            return True
        return any(
            later.first_day > invoice.last_day
            and later.facts.carries_corrections
            and _year_begins(later.facts.basis) == bill.basis.year_to_date_from
            for later in self.invoices
        )

    def _with_wording(self, invoice: Invoice, terms: Terms, change: int, reasons: list[str]) -> Difference | None:
        if invoice.municipality != self.point.municipality:
            reasons = [*reasons, _instead("Gemeinde", invoice.municipality, self.point.municipality)]
        if has_other_vat(self._services(invoice), self.tariff):
            reasons = [*reasons, OTHER_SERVICE_VAT]
        wording = list(_other_wording(invoice.facts, self.point, terms))
        wording += _other_tax(invoice, self.taxes[invoice.supplier_id])
        if not reasons and not wording:
            return None
        return Difference(invoice, change, " ".join([*reasons, *wording]), may_stand=not reasons, has_same_days=True)


def _past_forecasts(invoices: Iterable[Invoice]) -> dict[date, Decimal | None]:
    return {each.last_day: each.facts.rlm.forecast for each in invoices if each.facts.rlm}


def _year_begins(basis: Basis) -> date | None:
    """An RLM month bills the year so far, so that is its period too."""
    return basis.year_to_date_from if isinstance(basis, RlmBasis) else None


def _year_so_far(lines: Iterable[Line]) -> int:
    return sum(line.amount for line in charged_lines(lines))


def _figures(lines: Iterable[Line]) -> list[tuple[object, ...]]:
    return [
        (line.charge, line.first_day, line.last_day, line.quantity, line.price, line.amount, line.discount)
        for line in charged_lines(lines)
    ]


def _other_figures(invoice: Invoice, lines: list[Line], bill: Bill) -> list[str]:
    reasons = []
    # The kWh of a month that carries corrections are more or less than its own.
    if invoice.kwh != bill.kwh and not invoice.facts.carries_corrections:
        reasons.append(_other_quantity("Der Verbrauch", invoice.kwh, bill.kwh, "kWh"))
    has_other_lines = _figures(lines) != _figures(bill.lines)
    before = invoice.facts.rlm
    if before and isinstance(now := bill.basis, RlmBasis):
        if not reasons and before.year_to_date_kwh != now.year_to_date_kwh:
            reasons.append(
                _other_quantity("Der Verbrauch des Jahres", before.year_to_date_kwh, now.year_to_date_kwh, "kWh")
            )
        if has_other_lines and before.peak != now.peak:
            reasons.append(_other_quantity("Die Höchstleistung", before.peak, now.peak, "kW"))
    if has_other_lines and not reasons:
        return ["Preise, Entgelte oder die Aufteilung der Menge haben sich geändert."]
    return reasons


def _other_quantity(what: str, before: Decimal, now: Decimal, unit: str) -> str:
    return f"{what} beträgt {german(trimmed(now))} statt {german(trimmed(before))} {unit}."


def _other_vat(invoice: Invoice, percent: Decimal) -> list[str]:
    if invoice.facts.tax or percent == invoice.vat_percent:
        return []
    return [_other_quantity("Die Umsatzsteuer", invoice.vat_percent, percent, "%")]


def _other_gas_vat(invoice: Invoice, bill: Bill) -> list[str]:
    """Certificates come and lapse, and a supplier may move. Neither makes an issued settlement wrong."""
    was_abroad = country_of(invoice.buyer.content) != GERMANY
    if bill.tax in GAS_ABROAD and was_abroad and invoice.facts.tax not in GAS_ABROAD:
        return ["Gas für einen Wiederverkäufer im Ausland wird an seinem Sitz versteuert (§ 3g UStG)."]
    return [] if bill.tax else _other_vat(invoice, bill.vat_percent)


def _other_tax(invoice: Invoice, treatment: str) -> list[str]:
    """One issued before its supplier had a country keeps its German VAT."""
    if invoice.facts.tax == treatment or "country" not in invoice.buyer.content:
        return []
    return ["Das Land des Empfängers hat sich geändert, und mit ihm die Umsatzsteuer."]


def _other_wording(printed: InvoiceFacts, point: Point, terms: Terms) -> Iterator[str]:
    if printed.customer != terms.customer:
        yield _instead("Kunde", printed.customer, terms.customer)
    descriptions = (
        ("Zählpunkt", printed.place.metering_point, point.metering_point),
        ("Straße", printed.place.street, point.street),
        ("PLZ", printed.place.postcode, point.postcode),
        ("Ort", printed.place.town, point.town),
        ("Zähler", printed.meter, str(terms.connection.meter)),
        ("Befreiungsgrund", printed.levy_exemption, terms.exemption),
    )
    for label, before, now in descriptions:
        if before and before != now:  # Filling in an empty one makes no invoice wrong.
            yield _instead(label, before, now)


def _instead(label: str, before: str, now: str) -> str:
    return f"{label}: {now or 'keine Angabe'} statt {before or 'keiner Angabe'}."
