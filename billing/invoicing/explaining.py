"""The inputs behind an invoice's lines, in sentences and tables, for its PDF and its page."""

from collections.abc import Iterator
from functools import singledispatch

from backoffice.grid import Cell, Grid
from backoffice.values.money import euros, german
from backoffice.values.periods import german_date
from billing.calculation.bills import charged_lines
from billing.calculation.credits import biogas_years
from billing.calculation.disconnections import DISCONNECTION, RECONNECTION
from billing.calculation.facts import (
    AreaBasis,
    Basis,
    BiogasBasis,
    FreeBasis,
    InstalmentBasis,
    ReadingStep,
    RlmBasis,
    ServiceBasis,
    SettlementBasis,
    SlpBasis,
)
from billing.calculation.kinds import kind_named
from billing.models import Invoice
from tariffs.pricing import explanation
from tariffs.pricing.lines import Line


def explanations(invoice: Invoice) -> list[str]:
    facts = invoice.facts
    if cancelled := facts.cancels:
        day = german_date(cancelled.issue_date)
        return [f"Wir stornieren die Rechnung {cancelled.number} vom {day}. Grund: {cancelled.reason}"]
    texts = list(_sentences(facts.basis, invoice))
    if facts.levy_exemption:
        texts.append(f"Von der Konzessionsabgabe befreit: {facts.levy_exemption}")
    return texts


@singledispatch
def _sentences(basis: Basis, invoice: Invoice) -> Iterator[str]:
    yield from ()


def _consumption(invoice: Invoice) -> str:
    estimated = " (ganz oder teilweise geschätzt)" if invoice.facts.is_estimated else ""
    return f"Verbrauch im Zeitraum: {german(invoice.kwh)} kWh{estimated}."


@_sentences.register
def _of_slp(basis: SlpBasis, invoice: Invoice) -> Iterator[str]:
    yield _consumption(invoice)
    yield from basis.conversion
    if basis.by_temperature:
        yield "Die Menge ist nach den Tagestemperaturen und dem Lastprofil aufgeteilt."
    if basis.weight_percent is not None:
        method = "Gradtagen" if basis.by_degree_days else "Tagen"
        yield (
            f"Nach {method} sind das {german(basis.weight_percent)} % eines Jahres; die Jahresmenge von "
            f"{german(basis.yearly_kwh)} kWh bestimmt Stufe oder Zone."
        )


@_sentences.register
def _of_rlm(basis: RlmBasis, invoice: Invoice) -> Iterator[str]:
    yield _consumption(invoice)
    if basis.kwh_correction:
        yield f"Darin enthalten ist eine Korrektur der Vormonate um {german(basis.kwh_correction)} kWh."
    peak_at = f" am {basis.peak_at}" if basis.peak_at else ""
    yield (
        f"Seit dem {german_date(basis.year_to_date_from)}: {german(basis.year_to_date_kwh)} kWh. "
        f"Jahreshöchstleistung: {german(basis.peak)} kW{peak_at}."
    )
    if basis.deciding_kwh != basis.year_to_date_kwh:
        yield f"Maßgebliche Jahresmenge: {german(basis.deciding_kwh)} kWh."
    if made_good_lines(invoice):
        yield (
            "Preisstufen und Konzessionsabgabe richten sich nach Menge und Höchstleistung des ganzen Jahres. Was sich "
            "dadurch für die Monate des Vorlieferanten ändert, gleicht diese Rechnung aus."
        )


def made_good_lines(invoice: Invoice) -> list[Line]:
    """Those of an RLM invoice that are about an earlier supplier's months."""
    basis = invoice.facts.rlm
    if basis is None:
        return []
    return [line for line in charged_lines(invoice.lines()) if line.last_day < basis.year_to_date_from]


@_sentences.register
def _of_instalment(basis: InstalmentBasis, invoice: Invoice) -> Iterator[str]:
    if basis.yearly_amount is not None and basis.forecast is not None:
        yield (
            f"Der Abschlag ist ein Zwölftel von {german(basis.yearly_amount)} €, dem Entgelt für die "
            f"Prognose von {german(basis.forecast)} kWh."
        )


@_sentences.register
def _of_service(basis: ServiceBasis, invoice: Invoice) -> Iterator[str]:
    if basis.order_reference:
        yield f"Ihr Auftrag: {basis.order_reference}."
    if {DISCONNECTION, RECONNECTION} <= {line.part for line in invoice.lines()}:
        yield "Die Entsperrung ist mit dieser Rechnung abgegolten und wird nicht noch einmal berechnet."


@_sentences.register
def _of_settlement(basis: SettlementBasis, invoice: Invoice) -> Iterator[str]:
    if basis.use.days:
        yield f"Entnommen {basis.use}: {german(basis.withdrawn_kwh)} kWh."
    else:
        yield "Ihre Belieferung ist entfallen, nachdem die Bestandsliste versandt war. Entnommen wurde nichts."
    if basis.balancing.days:
        yield f"Bilanziert {basis.balancing}: {german(basis.allocated_kwh)} kWh."
        yield from (f"Davon {text}" for text in basis.origin)
    else:
        yield "Für diese Belieferung wurde nichts bilanziert."
    yield "Die Differenz ist auf ganze kWh gerundet."


@_sentences.register
def _of_biogas(basis: BiogasBasis, invoice: Invoice) -> Iterator[str]:
    yield f"Eingespeist: {german(invoice.kwh)} kWh. Vergütet wird {biogas_years(basis.connected_on)}."


def _net_quantity(kwh: int) -> str:
    return f"{german(abs(kwh))} kWh {'Mehrmenge' if kwh < 0 else 'Mindermenge'}"


@_sentences.register
def _of_market_area(basis: AreaBasis, invoice: Invoice) -> Iterator[str]:
    yield (
        f"Netzkonto {basis.network_account}. Saldo der Abrechnungen mit Lieferanten: "
        f"{_net_quantity(basis.settled_kwh)}."
    )
    if basis.earlier_kwh:
        yield f"Mit Ihnen waren {_net_quantity(basis.earlier_kwh)} abgerechnet; dies ist die Differenz."


def subject_of(invoice: Invoice) -> str:
    basis = invoice.facts.basis
    return basis.subject if isinstance(basis, FreeBasis) else kind_named(invoice.subject_kind).subject


def supporting_grids(invoice: Invoice) -> list[Grid]:
    grids = (_readings(invoice), _instalments(invoice), _discounts(invoice))
    return [grid for grid in grids if grid.rows]


def _readings(invoice: Invoice) -> Grid:
    basis = invoice.facts.basis
    steps = basis.readings if isinstance(basis, SlpBasis) else None
    rows: list[list[Cell]] = [[_step_title(step), *step.figures] for step in steps or ()]
    heads = ("Zeitraum", "Stand alt", "Stand neu", "m³", "× Zustandszahl", "× Brennwert", "= kWh")
    return Grid("Zählerstände", heads, rows)


def _step_title(step: ReadingStep) -> str:
    marks = {"geschätzt": step.is_estimated, "Zählerwechsel": step.is_meter_change, "Überlauf": step.has_rolled_over}
    marks[f"Zähler {step.meter}"] = bool(step.meter)
    return ", ".join([str(step.period), *(mark for mark, applies in marks.items() if applies)])


def _instalments(invoice: Invoice) -> Grid:
    rows: list[list[Cell]] = [
        [each.number, each.issue_date, euros(each.net), each.vat_percent, euros(each.vat), euros(each.gross)]
        for each in invoice.facts.instalments
    ]
    return Grid("Bezahlte Abschläge", ("Nummer", "Datum", "netto €", "USt %", "USt €", "brutto €"), rows)


def _discounts(invoice: Invoice) -> Grid:
    rows: list[list[Cell]] = [
        [explanation.title(line), euros(line.amount), line.discount_percent, euros(line.discount)]
        for line in invoice.lines()
        if line.discount
    ]
    return Grid("Kommunalrabatt nach § 3 KAV", ("auf", "Betrag €", "%", "Rabatt €"), rows)
