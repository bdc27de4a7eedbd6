"""What an invoice's page shows."""

from collections.abc import Iterator

from django.db.models import Q
from django.utils.html import format_html

from backoffice.admin.base import link_to, list_url, url_of
from backoffice.grid import Cell, Figure, Grid, Link
from backoffice.panels import Panels
from backoffice.values.money import euros, german, german_euros
from backoffice.values.periods import DAY, Period, german_date
from billing.calculation.bills import REGULAR
from billing.calculation.kinds import kind_named
from billing.invoicing import pdf as document
from billing.invoicing.drafts import is_outdated, remedy_for_outdated
from billing.invoicing.parties import missing_letterhead
from billing.invoicing.reviewing import correction_text
from billing.market.edifact import codes
from billing.models import Consumption, Invoice, LoadDay, Reading
from billing.models.measurements import CURRENT
from billing.models.runs import AcceptedDifference
from billing.receivables.payments import open_amount


def status_badge(invoice: Invoice) -> str:
    if invoice.status == "draft" and invoice.hold_reason:
        return format_html('<span class="badge warning">zur Prüfung</span> {}', invoice.hold_reason)
    style = {"draft": "coming", "issued": "good", "cancelled": ""}[invoice.status]
    kind = "" if invoice.kind == REGULAR else invoice.get_kind_display()
    return format_html('<span class="badge {}">{}</span> {}', style, Invoice.STATUSES[invoice.status], kind)


def panels_of(invoice: Invoice) -> Panels:
    return {
        "facts": _facts(invoice),
        "warnings": [*_warnings(invoice), *filter(None, [invoice.why_not_recalculable])],
        "text": _explanation(invoice),
        "grids": [*_line_grids(invoice), *source_grids(invoice), *_event_grids(invoice)],
    }


def _facts(invoice: Invoice) -> list[tuple[str, Cell]]:
    facts: list[tuple[str, Cell]] = [
        ("Status", status_badge(invoice)),
        *([("Marktlokation", link_to(invoice.meter_point))] if invoice.meter_point else []),
        ("Lieferant", link_to(invoice.supplier)),
        ("Zeitraum", str(invoice.period)),
    ]
    if invoice.facts.customer:
        facts.insert(2, ("Kunde", invoice.facts.customer))
    if invoice.number:
        facts += [
            ("Datum", invoice.issue_date),
            ("Fällig", invoice.due_date),
            ("Offen", german_euros(open_amount(invoice.cancels or invoice))),
        ]
    if sent := invoice.transactions.filter(kind="INVOIC").order_by("pk").last():
        state = "abgewiesen, von Hand geklärt" if sent.state == sent.State.DISMISSED else sent.get_state_display()
        facts.append(("INVOIC", Link(state, url_of(sent))))
    related = {
        "Storniert": invoice.cancels,
        "Storno": getattr(invoice, "cancellation", None),
        "Berichtigt": invoice.replaces,
        "Berichtigung": getattr(invoice, "replacement", None),
    }
    facts += [(label, link_to(other)) for label, other in related.items() if other]
    return facts


def _warnings(invoice: Invoice) -> list[str]:
    warnings = [f"Reklamiert: {dispute.reason}" for dispute in invoice.disputes.filter(state="open")]
    if hasattr(invoice, "correction"):
        warnings.append(f"{correction_text(invoice.correction)} Anlass: {invoice.correction.cause}")
    for accepted in AcceptedDifference.objects.filter(invoice=invoice):
        warnings.append(f"Ohne Storno belassen; den Grund nennt der Verlauf. {accepted.remark}")
    return warnings + doubts_about(invoice)


def doubts_about(invoice: Invoice) -> list[str]:
    if invoice.number or missing_letterhead(invoice.network) or not is_outdated(invoice):
        return []
    remedy = remedy_for_outdated(kind_named(invoice.kind).family)
    return [f"Die Daten haben sich seit diesem Entwurf geändert. {remedy}"]


def _explanation(invoice: Invoice) -> str:
    removed = invoice.facts.cancels
    if invoice.is_taken_over and removed:
        return f"Der übernommene Posten {invoice.cancels} ist entfernt. Grund: {removed.reason}"
    return " ".join(document.explanations(invoice))


def _line_grids(invoice: Invoice) -> Iterator[Grid]:
    heads = ("Position", "Zeitraum", "Menge × Preis × Tage des Jahres", "Betrag €")
    for block in document.blocks_of(invoice):
        rows: list[list[Cell]] = []
        for source, lines in block.runs:
            rows += [[name, source, *map(Figure, figures)] for name, *figures in lines]
        yield Grid(block.heading or "Positionen", heads, rows, ["Summe", "", "", euros(block.amount)])
    *sums, last = [[label, euros(cents)] for label, cents in document.sums_of(invoice)]
    yield Grid("", ("Summen", "€"), sums, last)
    yield from document.supporting_grids(invoice)


def source_grids(invoice: Invoice) -> Iterator[Grid]:
    """Links to what is stored today for its days. The lines above name the sheet and the row that they used."""
    if invoice.kind != REGULAR:
        return
    own = Q(meter_point=invoice.meter_point_id, state=CURRENT)
    days = invoice.first_day, invoice.last_day
    rows: list[list[Cell]] = [
        [Link("Zählerstand", url_of(each)), f"{german(each.value)} m³ am {german_date(each.day)}"]
        for each in Reading.objects.filter(own, day__range=(invoice.first_day - DAY, invoice.last_day)).order_by("day")
    ]
    rows += [
        [Link("Verbrauch", url_of(each)), f"{german(each.kwh)} kWh, {Period.inclusive(each.first_day, each.last_day)}"]
        for each in Consumption.objects.filter(own, last_day__gte=invoice.first_day, first_day__lte=invoice.last_day)
    ]
    if LoadDay.objects.filter(own, day__range=days).exists():
        url = list_url(LoadDay, q=invoice.meter_point, day__gte=invoice.first_day, day__lte=invoice.last_day)
        rows.append([Link("Lastgang", url), str(invoice.period)])
    for sheet in invoice.network.sheets.in_force().filter(valid_from__lte=invoice.last_day):
        rows.append([Link("Preisblatt", url_of(sheet)), str(sheet)])
        if sheet.valid_from <= invoice.first_day:
            break
    yield Grid("Grundlagen, nach heutigem Stand", ("Was", "Angaben"), rows)


def _event_grids(invoice: Invoice) -> Iterator[Grid]:
    events: list[list[Cell]] = []
    for allocation in invoice.allocations.filter(payment=None).order_by("pk"):
        link = Link("Verrechnung" if allocation.is_offset else "Bankumsatz", url_of(allocation))
        events.append([allocation.day, link, allocation.reference, euros(allocation.amount)])
    for payment in invoice.payments.filter(entry=None).order_by("pk"):
        link = Link(payment.get_kind_display(), url_of(payment))
        events.append([payment.day, link, payment.reference, euros(payment.amount)])
    for dispatch in invoice.dispatches.all():
        what = f"Versand: {dispatch.get_state_display()}"
        events.append([dispatch.at, what, dispatch.target or dispatch.remark, None])
    for message in invoice.transactions.order_by("pk"):
        link = Link(f"{codes.name_of(message.kind, message.use_case)}: {message.get_state_display()}", url_of(message))
        events.append([message.at, link, message.reason, None])
    if events:
        yield Grid("Zahlungen und Versand", ("Datum", "Was", "Vermerk", "€"), events)
