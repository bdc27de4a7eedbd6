"""Invoices as EDIFACT INVOIC, by the BDEW application handbook for gas."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal

from backoffice.errors import UserError
from backoffice.values.documents import Json
from backoffice.values.periods import DAY, Period
from billing import taxes
from billing.calculation.bills import AREA_INVOICE, CANCELLATION, LATE_FLAT, LATE_VARIABLE
from billing.calculation.estimates import DAYS_EARLY
from billing.calculation.facts import AreaBasis, FreeBasis, RlmBasis, ServiceBasis, SettlementBasis, SlpBasis
from billing.calculation.invoice_facts import DeductedInstalment
from billing.calculation.kinds import kind_named
from billing.invoicing.einvoice import euro_figures
from billing.market.edifact.envelope import (
    Segment,
    amount,
    gas_day,
    latin_1,
    midnight,
    pieces,
    qualifiers,
    street_parts,
    write_interchange,
)
from billing.market.edifact.envelope import number as decimal
from billing.models import Bookkeeping, Invoice, Transaction
from billing.models.meter_points import default_reading_month
from tariffs.pricing.lines import KW, KWH, Line

MOST_INSTALMENTS = 20

ARTICLES = {
    "base": "9990001000087",
    "energy": "9990001000269",
    "energy fixed": "9990001000714",
    "capacity": "9990001000053",
    "capacity fixed": "9990001000722",
    "concession": "9990001000417",
    "meter_operation": "9990001000623",
    "reading": "9990001000615",
    "metering": "9990001000798",
    "billing": "9990001000532",
    "device volume_converter": "9990001000657",
    "device remote_reading": "9990001000433",
    "service": "9990001000186",
    "service instalment": "9990001000376",
    "surplus": "9990001000748",
    "shortfall": "9990001000756",
    "energy_tax": "9990001000764",
}
ARTICLE_IDS = {
    "disconnection": "2-01-7-001",
    "reconnection": "2-01-7-002",
    "failed_disconnection": "2-01-7-003",
    "cancelled_before_day": "2-01-7-004",
    "cancelled_on_day": "2-01-7-005",
    "reconnection_out_of_hours": "2-01-7-006",
}
LATE_ARTICLE_IDS = {LATE_FLAT: "2-02-0-001", LATE_VARIABLE: "2-02-0-002"}
# By whether it cancels, and whether it is self-billed.
_DOCUMENT_NAMES = {(False, False): "380", (False, True): "389", (True, False): "457", (True, True): "Z25"}
_WITHDRAWN = "Z07"  # Not fed in.
DISCONNECTION_TYPE = "Z43"
LATE_CHARGES_TYPE = "Z44"
OTHER_SERVICES_USE_CASE = "31011"
LONG_PERIOD_DAYS = 300


def _day_of_service(day: date) -> Segment:
    return "DTM", ["203", f"{day:%Y%m%d}", "102"]


def _period(first_day: date, last_day: date, codes: tuple[str, str] = ("155", "156")) -> list[Segment]:
    return [gas_day(codes[0], first_day), gas_day(codes[1], last_day + DAY)]


def _tax(treatment: taxes.Treatment, percent: Decimal) -> Segment:
    return "TAX", "7", "VAT", "", "", ["", "", "", decimal(percent)], treatment.category


def partners(invoice: Invoice) -> tuple[str, str]:
    sender = invoice.seller.content["market_code"] or invoice.network.market_code
    buyer = invoice.buyer.content
    if not sender:
        raise UserError(f"Für INVOIC fehlt die Codenummer des Netzes {invoice.network}. Bitte unter „Netze“ ergänzen.")
    if buyer["is_end_customer"]:
        raise UserError(f"{buyer['name']} hat keine Codenummer und erhält keine INVOIC.")
    return sender, buyer["code"]


def _party(role: str, code: str, content: Json, names_vat_id: bool = False) -> Iterator[Segment]:
    identifier = [code, "", qualifiers(code)[1]]
    name = [*pieces(content["name"], 5), "Z02"]
    street = street_parts(content["street"])
    town = pieces(content["town"], 1)
    yield "NAD", role, identifier, "", name, street, town, "", content["postcode"], taxes.country_of(content)
    is_domestic_recipient = role == "MR" and taxes.country_of(content) == "DE"
    if content["vat_id"] and (names_vat_id or not is_domestic_recipient):
        yield "RFF", ["VA", content["vat_id"]]


def _place(invoice: Invoice) -> Iterator[Segment]:
    """Where the invoice lacks the address, today's stands in."""
    if isinstance(invoice.facts.basis, AreaBasis):
        yield "NAD", "ZSH", invoice.facts.basis.network_account
        return
    printed = invoice.facts.place
    place = printed if printed.postcode and printed.town else invoice.at_point
    if not place.postcode or not place.town:
        raise UserError(f"Für INVOIC fehlen PLZ und Ort der Marktlokation {place.market_location}. Bitte ergänzen.")
    remark = "" if place.street else f"Marktlokation {place.market_location}"
    yield "NAD", "DP", "", remark, "", street_parts(place.street), pieces(place.town, 1), "", place.postcode, "DE"
    yield "LOC", "172", place.market_location


def _invoice_type(invoice: Invoice, lines: Sequence[Line]) -> str:
    match invoice.facts.basis:
        case ServiceBasis() if lines[0].part in ARTICLE_IDS:
            return DISCONNECTION_TYPE
        case FreeBasis() if lines[0].part in LATE_ARTICLE_IDS and invoice.meter_point_id:
            return LATE_CHARGES_TYPE
        case SlpBasis(ends_supply=True):
            return "ABR"
        case SlpBasis() if not _ends_with_yearly_reading(invoice):
            return "ZVR"
        case RlmBasis(ends_year=ends_year, ends_supply=ends_supply):
            return "13I" if ends_year or ends_supply else "MVR"
    return _required(kind_named(invoice.subject_kind).invoic_type, invoice)


def _ends_with_yearly_reading(invoice: Invoice) -> bool:
    last_day = invoice.last_day
    if invoice.period.days >= LONG_PERIOD_DAYS or (last_day.month, last_day.day) == (12, 31):
        return True
    point = invoice.at_point
    first_supply = point.supply_periods.order_by("first_day").first()
    month = point.reading_month or default_reading_month(first_supply.first_day if first_supply else invoice.first_day)
    due = Period.month_of(date(last_day.year + (month < last_day.month), month, 1))
    return (due.end - last_day).days <= DAYS_EARLY


def _use_case(invoice: Invoice, invoice_type: str) -> str:
    if invoice_type in (DISCONNECTION_TYPE, LATE_CHARGES_TYPE) and invoice.kind != CANCELLATION:
        return OTHER_SERVICES_USE_CASE
    return _required(kind_named(invoice.kind).invoic_use_case, invoice)


def _required(code: str | None, invoice: Invoice) -> str:
    if code is None:
        raise UserError(f"Für die Art „{invoice.get_kind_display()}“ gibt es keine INVOIC.")
    return code


def _order_reference(invoice: Invoice) -> str:
    """Where the invoice lacks it, today's stands in."""
    basis = invoice.facts.basis
    if isinstance(basis, ServiceBasis) and basis.order_reference:
        return basis.order_reference
    order = invoice.at_point.services.filter(lines__invoice=invoice).first()
    if order is None or not order.order_reference:
        raise UserError("Für INVOIC fehlt die Auftragsnummer des Lieferanten. Bitte bei der Dienstleistung ergänzen.")
    return order.order_reference


def allocation_number(invoice_number: str) -> str:
    """Of the 13014 that a settlement cites."""
    return f"{invoice_number}-B"


def _report_number(invoice: Invoice) -> str:
    """One that replaces a cancelled invoice cites the report that still holds."""
    of_month = Transaction.objects.filter(network=invoice.network_id, kind="SSQNOT", day=invoice.first_day)
    sent = of_month.exclude(interchange=None)
    same_kwh = sent.filter(key=str(int(invoice.kwh) * (-1 if invoice.kind == AREA_INVOICE else 1)))
    report = of_month.filter(invoice=invoice).last() or same_kwh.last() or sent.last() or of_month.last()
    if report is None:
        raise UserError("Zu diesem Monat gibt es keine Meldung. Bitte zuerst ausstellen.")
    return report.number


def _recipient(invoice: Invoice) -> dict[str, object]:
    """A self-billed invoice must name its VAT id. Where the invoice lacks it, today's stands in."""
    content: Json = invoice.buyer.content
    if not invoice.is_mirrored or content["vat_id"]:
        return content
    if not invoice.supplier.vat_id:
        raise UserError(f"Für eine Gutschrift fehlt die USt-IdNr von {invoice.supplier}. Bitte ergänzen.")
    return content | {"vat_id": invoice.supplier.vat_id}


def _head(invoice: Invoice, invoice_type: str, was_sent: bool) -> Iterator[Segment]:
    assert invoice.issue_date
    cancelled = invoice.facts.cancels
    basis = invoice.facts.basis
    settlement = basis if isinstance(basis, SettlementBasis) and not cancelled else None
    is_reversed = taxes.treatment_of(invoice).category == "AE"
    document_name = _DOCUMENT_NAMES[bool(cancelled), invoice.is_mirrored]
    yield "BGM", document_name, invoice.number, "7" if was_sent else "9"
    yield gas_day("137", invoice.issue_date)
    yield gas_day("9", invoice.issue_date)
    if invoice_type == DISCONNECTION_TYPE:
        yield _day_of_service(invoice.first_day)
    elif invoice_type == "ABS":
        yield from _period(invoice.first_day, invoice.last_day, ("Z42", "Z43"))
    elif invoice_type != LATE_CHARGES_TYPE:
        yield from _period(invoice.first_day, invoice.last_day)
    if settlement and settlement.balancing.days:
        yield gas_day("Z11", settlement.balancing.start)
    if settlement and settlement.use.days:
        yield gas_day("Z12", settlement.use.end)
    yield "IMD", "", invoice_type, *([_WITHDRAWN] if settlement else [])
    if is_reversed:
        yield "FTX", "REG", "", "RCH"
    yield "RFF", ["Z13", _use_case(invoice, invoice_type)]
    if cancelled:
        yield "RFF", ["OI", latin_1(cancelled.number)]
        yield gas_day("171", cancelled.issue_date)
    elif invoice_type == LATE_CHARGES_TYPE:
        late = invoice.charges_for.earliest("pk").invoice
        yield "RFF", ["OI", latin_1(str(late))]
        yield gas_day("171", late.issue_date or date.min)
    elif invoice_type == DISCONNECTION_TYPE:
        yield "RFF", ["ACE", latin_1(_order_reference(invoice))]
    elif settlement and settlement.balancing.days:
        yield "RFF", ["ACE", allocation_number(invoice.number or "")]
    elif isinstance(basis, AreaBasis):
        yield "RFF", ["ACE", _report_number(invoice)]
    sender, receiver = partners(invoice)
    yield from _party("MS", sender, invoice.seller.content)
    recipient = _recipient(invoice)
    yield from _party("MR", receiver, recipient, names_vat_id=invoice.is_mirrored or is_reversed)
    yield from _place(invoice)
    yield "CUX", ["2", "EUR", "4"]
    yield "PYT", "3"
    yield midnight("265", invoice.due_date or date.min)


def _article(line: Line, has_fixed_parts: bool, books: Bookkeeping) -> list[str]:
    if line.charge == "service" and (article_id := ARTICLE_IDS.get(line.part) or LATE_ARTICLE_IDS.get(line.part)):
        return [article_id, "Z09"]
    chosen = {"special": books.special_article, "device": books.device_article}
    if has_fixed_parts:  # The handbook allows the Grundpreis article only where no fixed part is billed.
        chosen["base"] = ARTICLES["energy fixed"]
    return [ARTICLES.get(f"{line.charge} {line.part}") or chosen.get(line.charge) or ARTICLES[line.charge], "Z01"]


def _positions(invoice: Invoice, lines: Sequence[Line], invoice_type: str, books: Bookkeeping) -> Iterator[Segment]:
    has_fixed_parts = any(
        line.charge == "special" or (line.part == "fixed" and line.charge != "base") for line in lines
    )
    for number, line in enumerate(lines, 1):
        quantity, price = euro_figures(line)
        yield "LIN", str(number), "", _article(line, has_fixed_parts, books)
        yield "QTY", ["47", decimal(quantity), {KWH: "KWH", KW: "KWT"}.get(line.unit, "H87")]
        if line.days:
            yield "QTY", ["136", str(line.days), "DAY"]
        if invoice_type == DISCONNECTION_TYPE:
            yield _day_of_service(line.first_day)
        elif invoice_type != LATE_CHARGES_TYPE:
            yield from _period(line.first_day, line.last_day)
        yield amount("203", line.amount)
        yield "PRI", ["CAL", decimal(price), "", "", "", "ANN" if line.days else ""]
        yield _tax(*taxes.rate_of(invoice, line.is_vat_free))
        if line.discount_percent:
            yield "ALC", "A", ["", "Z01"]
            yield "PCD", ["3", decimal(line.discount_percent)]
            yield amount("25", line.amount)
            yield amount("Z01", line.discount)


def _sums(invoice: Invoice) -> Iterator[Segment]:
    instalments = invoice.facts.instalments
    if len(instalments) > MOST_INSTALMENTS and invoice.kind != CANCELLATION:
        raise UserError(f"INVOIC erlaubt höchstens {MOST_INSTALMENTS} abgezogene Abschläge. Bitte den Zeitraum teilen.")
    yield "UNS", "S"
    yield amount("77", invoice.gross)
    if invoice.kind != CANCELLATION:
        for each in instalments:
            yield amount("113", each.gross)
            yield "RFF", ["AFL", latin_1(each.number)]
            yield gas_day("3", each.issue_date)
    elif instalments:
        yield amount("113", invoice.prepaid)
    if invoice.discount:
        yield amount("Z01", invoice.discount)
    yield amount("9", invoice.payable)
    yield from _sums_by_rate(invoice)


def _sums_by_rate(invoice: Invoice) -> Iterator[Segment]:
    groups = {(group.treatment, group.percent): group for group in taxes.groups_of(invoice)}
    by_rate: dict[tuple[taxes.Treatment, Decimal], list[DeductedInstalment]] = defaultdict(list)
    by_rate |= {rate: [] for rate in groups}
    treatments = taxes.instalment_treatments(invoice)
    for each in invoice.facts.instalments:
        by_rate[treatments[each.number], each.vat_percent].append(each)
    for rate, paid in by_rate.items():
        yield _tax(*rate)
        if paid:
            yield amount("113", sum(each.gross for each in paid))
            yield amount("115", sum(each.vat for each in paid))
        yield amount("125", groups[rate].net if rate in groups else 0)
        yield amount("161", groups[rate].vat if rate in groups else 0)


def message(invoice: Invoice, books: Bookkeeping, was_sent: bool = False) -> list[Segment]:
    """The segments between UNH and UNT. One that `was_sent` may have arrived already, and is an original even so."""
    invoice = invoice.as_shown()
    lines = invoice.lines()
    invoice_type = _invoice_type(invoice, lines)
    positions = () if invoice.kind == CANCELLATION else _positions(invoice, lines, invoice_type, books)
    return [*_head(invoice, invoice_type, was_sent), *positions, *_sums(invoice)]


def interchange(sender: str, receiver: str, messages: Sequence[list[Segment]], reference: str, now: datetime) -> bytes:
    return write_interchange("INVOIC", sender, receiver, messages, reference, now)
