"""What a construct describes itself with in BO4E. What BO4E has no field for goes into `zusatzAttribute`."""

from dataclasses import dataclass, field
from decimal import Decimal

from backoffice.values.documents import Json

VERSION = "202607.1.0"
NETWORK_USE = "PREISBLATTNETZNUTZUNG"
Object = Json


@dataclass(frozen=True)
class Part:
    """One of BO4E's price sheets, less its head. The parts of kind NETWORK_USE make one sheet for each profile."""

    kind: str
    title: str = ""
    positions: list[Object] = field(default_factory=list)
    profile: str = ""
    extras: Object = field(default_factory=dict)
    fields: Object = field(default_factory=dict)


def business_object(kind: str, extras: Object | None = None, /, **fields: object) -> Object:
    written: Object = {"_typ": kind, "_version": VERSION}
    written |= {key: value for key, value in fields.items() if value is not None}
    attributes = [
        {"name": name, "wert": value} for name, value in (extras or {}).items() if value not in (None, "", (), False)
    ]
    if attributes:
        written["zusatzAttribute"] = attributes
    return written


def flat_position(service: str, label: str, price: Decimal, extras: Object | None = None, **fields: object) -> Object:
    """One price without tiers: euros a piece and year, unless `fields` say otherwise."""
    shape = {"preiseinheit": "EUR", "bezugsgroesse": "STUECK", "zeitbasis": "JAHR"} | fields
    tiers = [business_object("PREISSTAFFEL", preis=price)]
    return business_object(
        "PREISPOSITION", extras, leistungstyp=service, leistungsbezeichnung=label, preisstaffeln=tiers, **shape
    )
