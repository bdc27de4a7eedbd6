"""How a sheet follows from its cap, as grids and as a worksheet that computes it."""

from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

from backoffice.errors import UserError
from backoffice.grid import Grid
from backoffice.tables.writer import Bold, Formula
from backoffice.values.money import Exact, change_percent, euros, german, rounded, trimmed
from billing.calculation.cost_model import SIDES, CostModel
from billing.calculation.derivation import Working, meeting_steps
from billing.revenue.cap_report import Worksheet
from tariffs.pricing.curve import following
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import StepTable, Table, TierTable

METHOD = (
    "Netzpartizipationsmodell: Entgelt = x × (Transport + Verteilung / (1 + (x / Wendepunkt)^Exponent)). Jede "
    "RLM-Zeile verbindet die Kurve an ihren Grenzen. Die SLP-Tabelle behält ihre Grundpreise und füllt die Obergrenze "
    "auf. Diese Aufteilung ist angenommen; keine Vorschrift legt sie fest."
)
_TABLES = {"energy": "rlm_energy", "capacity": "rlm_capacity"}
_UNITS = {"energy": ("kWh", "ct/kWh"), "capacity": ("kW", "€/kW")}


def model_text(model: CostModel) -> str:
    shapes = (
        f"{label}: Wendepunkt {german(shape.turning_point)}, Exponent {german(shape.exponent)}"
        + (f", letzte Grenze {german(shape.last_bound)}" if shape.last_bound else "")
        for label, shape in zip(SIDES.values(), (model.energy, model.capacity), strict=True)
    )
    shares = f"Transport {german(model.transport_percent)} %, Arbeit {german(model.energy_percent)} %"
    return "; ".join([f"{shares}, SLP mit {german(model.slp_hours)} Stunden", *shapes])


def _euros(cents: Exact) -> Decimal:
    return rounded(Fraction(cents) / 100, 2)


def model_grids(working: Working, sheet: Sheet) -> Iterator[Grid]:
    amounts = {
        "Erlösobergrenze": working.cap,
        "Messentgelte und gesonderte Entgelte": -working.fees,
        "Kommunalrabatte zu den Preisen der Vorlage": working.discounts,
    }
    split = (
        f"Davon Transport {german(_euros(working.transport))} € (darin {german(euros(working.upstream))} € für das "
        f"vorgelagerte Netz) und Verteilung {german(_euros(working.pool - working.transport))} €."
    )
    rows: list[list[object]] = [[label, euros(cents)] for label, cents in amounts.items()]
    yield Grid("Kosten", ("", "€"), rows, ["Zu verteilen", euros(working.pool)], split)
    rows = []
    for side, label in SIDES.items():
        curve = working.curve(_TABLES[side])
        keys = (rounded(each, 0) for each in getattr(working, side))
        name = f"{label} ({', '.join(_UNITS[side])})"
        rows.append([name, *keys, rounded(curve.transport, 6), rounded(curve.distribution, 6)])
    heads = ("", "Menge", "Gewichtete Menge", "Transport", "Verteilung")
    yield Grid("Schlüssel und Briefmarken", heads, rows, note=f"{model_text(working.model)}. {METHOD}")
    yield _slp_against_curves(working, sheet.table("slp_energy"))


def _slp_against_curves(working: Working, table: Table) -> Grid:
    bounds = [row.up_to for row in table.rows if row.up_to] if isinstance(table, TierTable) else []
    rows = []
    for kwh in bounds or [Decimal(20_000), Decimal(300_000), Decimal(1_500_000)]:
        kw = Fraction(kwh) / Fraction(working.model.slp_hours)
        cents = Fraction(kwh) * working.curve("rlm_energy").mean_price(kwh)
        cents += 100 * kw * working.curve("rlm_capacity").mean_price(kw)
        own = table.yearly_amount(kwh)
        rows.append([kwh, euros(own), _euros(cents), change_percent(cents, own)])
    return Grid("SLP-Entgelte neben denen der Kurven", ("kWh", "SLP €", "Kurven €", "Abweichung %"), rows)


def model_worksheet(working: Working, sheet: Sheet, cap_cell: str | None) -> Worksheet:
    """`cap_cell` is where the workbook computes the cap, if that is still the one of the derivation."""
    page = Worksheet("Modell", "Von der Obergrenze zu den Preisen")
    cap = page.add("Erlösobergrenze", Formula(f"={cap_cell}", euros(working.cap)) if cap_cell else euros(working.cap))
    fees = page.add("Messentgelte und gesonderte Entgelte", euros(working.fees))
    discounts = page.add("Kommunalrabatte zu den Preisen der Vorlage", euros(working.discounts))
    pool = page.add(Bold("Zu verteilen"), Formula(f"={cap}-{fees}+{discounts}", euros(working.pool)))
    upstream = page.add("Vorgelagertes Netz", euros(working.upstream))
    percent = page.add("Transportanteil %", working.model.transport_percent)
    formula = Formula(f"={upstream}+({pool}-{upstream})*{percent}/100", _euros(working.transport))
    transport = page.add("Transport", formula)
    distribution = page.add("Verteilung", Formula(f"={pool}-{transport}", _euros(working.pool - working.transport)))
    energy_percent = page.add("Arbeitsanteil %", working.model.energy_percent)
    # Euros times a percentage are cents, as the energy price is.
    shares = {"energy": energy_percent, "capacity": f"(100-{energy_percent})/100"}
    for side, name in _TABLES.items():
        unit, price_unit = _UNITS[side]
        curve = working.curve(name)
        page.rows += [[], [Bold(SIDES[side])]]
        plain = page.add(f"Menge, {unit}", getattr(working, side).plain)
        weighted = page.add(f"Gewichtete Menge, {unit}", getattr(working, side).weighted)
        turning_point = page.add(f"Wendepunkt, {unit}", curve.shape.turning_point)
        exponent = page.add("Exponent", curve.shape.exponent)
        formula = Formula(f"={transport}*{shares[side]}/{plain}", rounded(curve.transport, 10))
        flat = page.add(f"Transport, {price_unit}", formula)
        formula = Formula(f"={distribution}*{shares[side]}/{weighted}", rounded(curve.distribution, 10))
        falling = page.add(f"Verteilung, {price_unit}", formula)
        if isinstance(table := sheet.tables.get(name), TierTable):
            with suppress(UserError):  # Rows that were added since may lie beyond the model.
                _add_chords(page, table, working, f"{{x}}*({flat}+{falling}/(1+({{x}}/{turning_point})^{exponent}))")
    if isinstance(slp := sheet.tables.get("slp_energy"), StepTable):
        _add_slp_steps(page, slp)
    page.rows += [[], [METHOD]]
    return page


def _add_chords(page: Worksheet, table: TierTable, working: Working, charge: str) -> None:
    curve = working.curve(table.name)
    heads = ("", "von", "bis", "Kurve von €", "Kurve bis €", table.price_label, table.fixed_label, "Gedruckter Preis")
    chords = following(table, curve)
    assert isinstance(chords, TierTable)
    page.rows.append([Bold(head) for head in heads])
    per_euro = 100 // table.cents_per_price
    for index, (row, printed) in enumerate(zip(chords.rows, table.rows, strict=True)):
        at = len(page.rows) + 1
        bounds = {f"B{at}": trimmed(table.lower_bound(index)), f"C{at}": row.up_to or curve.shape.last_bound or 0}
        charges = [
            Formula(f"={charge.format(x=cell)}/{per_euro}", rounded(curve.euros(table, bound), 6))
            for cell, bound in bounds.items()
        ]
        slope = f"(E{at}-D{at})/(C{at}-B{at})"
        fixed = f"D{at}" if table.splits_quantity else f"(D{at}-{slope}*B{at})/{table.times_a_year}"
        price = Formula(f"=ROUND({slope}*{per_euro},{table.price_decimals})", row.price)
        page.rows.append(
            [
                table.tier(index),
                *bounds.values(),
                *charges,
                price,
                Formula(f"=ROUND({fixed},2)", row.fixed),
                printed.price,
            ]
        )


def _add_slp_steps(page: Worksheet, table: StepTable) -> None:
    heads = ("", "bis", "Grundpreis", "Arbeitspreis", "Gedruckter Preis")
    remark = "Der letzte Preis ist der höchste, bei dem die Verprobung unter der Obergrenze bleibt."
    page.rows += [[], [Bold(table.title)], [remark], [Bold(head) for head in heads]]
    meeting = meeting_steps(table, table.price_decimals, int(table.rows[-1].price.scaleb(table.price_decimals)))
    for index, (row, printed) in enumerate(zip(meeting.rows, table.rows, strict=True)):
        at = len(page.rows) + 1
        formula = f"=ROUND(D{at + 1}+(C{at + 1}-C{at})*{100 * table.times_a_year}/B{at},{table.price_decimals})"
        price = row.price if index == len(table.rows) - 1 else Formula(formula, row.price)
        page.rows.append([f"SLP, {table.tier(index)}", row.up_to, row.fixed or 0, price, printed.price])
