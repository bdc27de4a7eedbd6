"""Lines in words and as JSON. Takes calculated lines and stored ones alike."""

from collections.abc import Iterable
from itertools import groupby

from backoffice.grid import Cell, Figure, Grid
from backoffice.values.documents import Json
from backoffice.values.money import euros, german, gross_price, plain, plain_euros
from tariffs.pricing.lines import KW, KWH, PIECE, Line, Totals
from tariffs.pricing.terms import CHARGES


def price_unit(line: Line) -> str:
    unit = {KWH: "ct/kWh", KW: "€/kW"}.get(line.unit, "€")
    return f"{unit}/Jahr" if line.days else unit


def title(line: Line) -> str:
    name = f"{line.label}, {line.tier}" if line.tier else line.label
    return f"{name} (ohne Umsatzsteuer)" if line.is_vat_free else name


def derivation(line: Line) -> str:
    quantity = german(line.quantity) + ("" if line.unit == PIECE else f"\u00a0{line.unit}")
    share = f" × {line.days}/{line.year_days}" if line.days != line.year_days else ""
    return f"{quantity} × {german(line.price)}\u00a0{price_unit(line)}{share}"


def steps_grid(heading: str, totals: Totals, with_vat: bool = False, gross_column: bool = False) -> Grid:
    """Each line with its arithmetic, and a sum for each charge that has several."""

    def row(label: str, steps: str, cents: int, is_charge: bool = True) -> list[Cell]:
        gross = gross_price(euros(cents), totals.vat_percent) if is_charge else None
        return [label, Figure(steps), euros(cents), *([gross] if gross_column else [])]

    rows = []
    for charge, group in groupby(totals.lines, key=lambda line: line.charge):
        lines = list(group)
        rows += [row(title(line), derivation(line), line.amount, len(lines) == 1) for line in lines]
        if len(lines) > 1:
            rows.append(row(f"= {CHARGES[charge]}", "", sum(line.amount for line in lines)))
    last = row("Summe netto" if with_vat else "Netzentgelt im Jahr", "", totals.net)
    if with_vat:
        rows += [last, row("Umsatzsteuer", f"{german(totals.vat_percent)} %", totals.vat)]
        last = row("Summe brutto", "", totals.gross)
    amounts = ["netto €", "brutto €"] if gross_column else ["Betrag €"]
    return Grid(heading, ["Position", "Rechenweg", *amounts], rows, total=last)


def lines_json(lines: Iterable[Line]) -> list[Json]:
    charged = []
    discounts = []
    for line in lines:
        entry = {
            "charge": line.charge,
            "net": plain_euros(line.amount),
            "label": line.label,
            "part": line.part,
            "tier": line.tier,
            "sheet": line.sheet,
            "from": line.first_day.isoformat(),
            "to": line.last_day.isoformat(),
            "quantity": plain(line.quantity),
            "unit": line.unit,
            "price": plain(line.price),
            "price_unit": price_unit(line),
            "days": str(line.days) if line.days else None,
            "year_days": str(line.year_days) if line.days else None,
            "reversal": line.is_reversal,
            "vat_free": line.is_vat_free,
        }
        charged.append(entry)
        if line.discount_percent:
            discount = {
                "charge": "municipal_discount",
                "net": plain_euros(-line.discount),
                "label": f"{CHARGES['municipal_discount']} auf {line.label}",
                "quantity": plain_euros(-line.amount),
                "unit": "€",
                "price": plain(line.discount_percent),
                "price_unit": "%",
                "days": None,
                "year_days": None,
            }
            discounts.append(entry | discount)
    return charged + discounts


def totals_json(totals: Totals) -> dict[str, object]:
    sums = {name: plain_euros(getattr(totals, name)) for name in ("net", "vat", "gross")}
    return {"lines": lines_json(totals.lines), **sums, "vat_percent": plain(totals.vat_percent)}
