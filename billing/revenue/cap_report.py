"""A cap with its working, as a grid and as a worksheet that computes it."""

from collections.abc import Sequence
from decimal import Decimal

from backoffice.grid import Grid
from backoffice.tables.writer import Bold, Formula
from backoffice.values.money import euros, german_euros, rounded
from billing.models import RevenueCap
from billing.models.cap_terms import UPSTREAM_RATES


class Worksheet:
    """Labels in the first column, and figures in the second."""

    def __init__(self, name: str, title: str) -> None:
        self.name = name
        self.rows: list[Sequence[object]] = [[Bold(title)]]

    def add(self, label: str, figure: object, remark: str = "") -> str:
        """Returns the figure's address."""
        self.rows.append([label, figure, remark or None])
        return f"$B${len(self.rows)}"


def cap_grid(cap: RevenueCap) -> Grid:
    rows = [[line.label, euros(line.amount), line.working] for line in cap.lines()]
    note = ""
    if cap.has_terms:
        note = "Die Anordnung der Formel und PF sind angenommen. Bitte mit dem Bescheid vergleichen."
    elif cap.upstream.working:
        note = f"Darin für das vorgelagerte Netz: {german_euros(cap.upstream.amount)} ({cap.upstream.working})."
    total = ["Erlösobergrenze", None if cap.amount is None else euros(cap.amount), ""]
    return Grid(f"Erlösobergrenze {cap.year}", ("Bestandteil", "€", "Rechenweg"), rows, total, note)


def _upstream_figure(sheet: Worksheet, cap: RevenueCap) -> Formula | Decimal:
    if cap.typed_upstream is not None:
        return euros(cap.typed_upstream)
    order = sheet.add("Interne Bestellung, kWh/h", cap.internal_order or 0)
    labels = ("Ausspeiseentgelt", "Biogasumlage", "Marktraumumstellungsumlage")
    rates = [sheet.add(label, getattr(cap, name) or 0) for label, name in zip(labels, UPSTREAM_RATES, strict=True)]
    further = sheet.add("Weitere vorgelagerte Kosten", euros(cap.further_upstream or 0))
    return Formula(f"=ROUND({order}*({'+'.join(rates)}),2)+{further}", euros(cap.upstream.amount))


def _costs_figure(sheet: Worksheet, cap: RevenueCap) -> Formula | Decimal:
    costs = cap.costs
    if costs.typed_amount is not None:
        return euros(costs.typed_amount)
    efficient = sheet.add("KAvnb", euros(costs.efficient))
    inefficient = sheet.add("KAb", euros(costs.inefficient))
    bonus = sheet.add("B0", euros(costs.bonus))
    index = sheet.add("VPI", costs.price_index)
    percent = sheet.add("Xgen %", costs.productivity_percent)
    distribution = sheet.add("V", rounded(costs.distribution_factor, 8))
    by_law = Formula(f"=(1+{percent}/100)^{costs.nth_year}-1", rounded(costs.productivity_factor, 12))
    productivity = sheet.add("PF", by_law if costs.typed_productivity is None else costs.typed_productivity)
    formula = f"=ROUND(({efficient}+(1-{distribution})*{inefficient}+{bonus}/5)*({index}/100-{productivity}),2)"
    return Formula(formula, euros(costs.line().amount))


def cap_worksheet(cap: RevenueCap) -> tuple[Worksheet, str]:
    """With the total's address."""
    sheet = Worksheet("Obergrenze", f"Erlösobergrenze {cap.year}, in €")
    figures = {}
    if cap.has_terms:
        figures = {cap.upstream: _upstream_figure(sheet, cap), cap.costs.line(): _costs_figure(sheet, cap)}
        sheet.rows.append([])
    cells = [sheet.add(line.label, figures.get(line, euros(line.amount)), line.working) for line in cap.lines()]
    total = sheet.add(Bold("Erlösobergrenze"), Formula(f"={'+'.join(cells) or 0}", euros(cap.amount or 0)))
    return sheet, f"{sheet.name}!{total}"
