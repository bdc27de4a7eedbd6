"""A sheet as BO4E business objects: what its constructs say of themselves, under the sheet's head."""

import json
from collections.abc import Iterator, Sequence
from decimal import Decimal

from backoffice.values.money import plain
from backoffice.values.periods import OPEN_END, Period
from tariffs.pricing.bo4e_parts import NETWORK_USE, Object, Part, business_object
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import Profile


def business_objects(sheet: Sheet, period: Period, market_code: str) -> Iterator[Object]:
    last_day = None if period.end == OPEN_END else period.last_day
    for part in _price_sheets(sheet):
        operator = business_object("GESCHAEFTSPARTNER", organisationsname=sheet.publisher)
        publisher = business_object(
            "MARKTTEILNEHMER", marktrolle="NB", rollencodenummer=market_code or None, geschaeftspartner=operator
        )
        method = {"bilanzierungsmethode": part.profile.upper()} if part.profile else {}
        yield business_object(
            part.kind,
            part.extras,
            bezeichnung=f"{part.title} {sheet.name}",
            sparte="GAS",
            preisstatus="VORLAEUFIG" if sheet.is_provisional else "ENDGUELTIG",
            gueltigkeit=business_object("ZEITRAUM", startdatum=period.start, enddatum=last_day),
            herausgeber=publisher,
            preispositionen=part.positions,
            **method,
            **part.fields,
        )


def _price_sheets(sheet: Sheet) -> Iterator[Part]:
    """Those for SLP, those for RLM, and then those for all."""
    parts = [part for construct in sheet.constructs for part in construct.bo4e_parts()]
    for profile in Profile:
        of_profile = [part for part in parts if part.profile == profile]
        network_use = _network_use(sheet, profile, [part for part in of_profile if part.kind == NETWORK_USE])
        if network_use.positions:
            yield network_use
        yield from (part for part in of_profile if part.kind != NETWORK_USE)
    yield from (part for part in parts if not part.profile)


def _network_use(sheet: Sheet, profile: Profile, parts: Sequence[Part]) -> Part:
    positions: list[Object] = []
    extras: Object = {"upstream_costs": sheet.upstream_costs}
    for part in parts:
        positions += part.positions
        extras |= part.extras
    return Part(NETWORK_USE, f"Netzentgelte {profile.label}", positions, profile, extras)


def bo4e_text(sheet: Sheet, period: Period, market_code: str) -> str:
    def written(value: object) -> str:
        return plain(value) if isinstance(value, Decimal) else str(value)

    objects = list(business_objects(sheet, period, market_code))
    return json.dumps(objects, default=written, ensure_ascii=False, indent=2) + "\n"
