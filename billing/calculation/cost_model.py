"""The few figures from which a sheet is derived, and their file."""

from decimal import Decimal
from typing import NamedTuple

from backoffice.errors import UserError, quoted
from backoffice.values.documents import Json
from backoffice.values.money import german, plain
from backoffice.values.numbers import checked, read_plain
from tariffs.pricing.curve import Shape

FORMAT = 1
SIDES = {"energy": "Arbeit", "capacity": "Leistung"}
# By key: the name on the screen, the least and the most.
FIGURES = {
    "transport_percent": ("Transportanteil in %", Decimal(0), Decimal(100)),
    "energy_percent": ("Arbeitsanteil in %", Decimal(0), Decimal(100)),
    "slp_hours": ("Benutzungsstunden SLP", Decimal(1), Decimal(8784)),
}
SHAPE_FIGURES = {
    "turning_point": ("Wendepunkt", Decimal("0.001"), Decimal(10**12)),
    "exponent": ("Exponent", Decimal("0.01"), Decimal(20)),
    "last_bound": ("Letzte Grenze", Decimal("0.001"), Decimal(10**12)),
}


class CostModel(NamedTuple):
    transport_percent: Decimal  # Of the pool, less the upstream costs.
    energy_percent: Decimal
    slp_hours: Decimal
    energy: Shape
    capacity: Shape

    def as_document(self) -> Json:
        shapes = {
            side: {key: plain(each) for key, each in getattr(self, side)._asdict().items() if each is not None}
            for side in SIDES
        }
        return {"format": FORMAT, **{key: plain(getattr(self, key)) for key in FIGURES}, **shapes}


USUAL_MODEL = CostModel(
    Decimal(25),
    Decimal(30),
    Decimal(1900),
    Shape(Decimal(6_600_000), Decimal("1.4")),
    Shape(Decimal(3200), Decimal("1.4")),
)


def _figure(value: object, least: Decimal, most: Decimal) -> Decimal:
    if value is None:
        raise UserError("Der Wert fehlt.")
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise UserError('Hier wird eine Zahl wie "1.4" erwartet.')
    number = checked(read_plain(str(value).strip()), 8, True)
    if not least <= number <= most:
        raise UserError(f"Der Wert muss zwischen {german(least)} und {german(most)} liegen.")
    return number


def _figures(
    document: object, wanted: dict[str, tuple[str, Decimal, Decimal]], further: tuple[str, ...] = ()
) -> dict[str, Decimal]:
    if not isinstance(document, dict):
        raise UserError(f"Hier wird ein Objekt mit {', '.join(wanted)} erwartet.")
    if unknown := sorted(document.keys() - {*wanted, *further}):
        raise UserError(f"{quoted(unknown[0])} ist unbekannt. Möglich: {', '.join([*wanted, *further])}.")
    figures = {}
    for key, (label, least, most) in wanted.items():
        try:
            if key != "last_bound" or document.get(key) is not None:
                figures[key] = _figure(document.get(key), least, most)
        except UserError as error:
            raise error.within(f"{label} ({key})") from None
    return figures


def model_in(document: Json) -> CostModel:
    figures = _figures(document, FIGURES, ("format", *SIDES))
    if document.get("format") != FORMAT:
        raise UserError(f'Das Modell braucht "format": {FORMAT}.')
    shapes = []
    for side, label in SIDES.items():
        try:
            shapes.append(Shape(**_figures(document.get(side), SHAPE_FIGURES)))
        except UserError as error:
            raise error.within(f"{label} ({side})") from None
    return CostModel(figures["transport_percent"], figures["energy_percent"], figures["slp_hours"], *shapes)
