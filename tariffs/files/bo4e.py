"""A sheet as BO4E business objects. What BO4E has no field for goes into `zusatzAttribute`."""

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from backoffice.values.money import decimals_of, plain
from backoffice.values.periods import OPEN_END, Period
from tariffs.pricing import terms
from tariffs.pricing.fees import Fee
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import SigmoidTable, StepTable, Table, TierTable

VERSION = "202607.1.0"
Object = dict[str, Any]

# BO4E's levy groups name the town's size, which a sheet does not: we name the smallest whose cap allows the rate.
_TOWN_SIZES = ("25000", "100000", "500000", "G_500000")
_LEVY_CAPS = {"cooking": ("KOWA", ("0.51", "0.61", "0.77")), "tariff": ("TARIF", ("0.22", "0.27", "0.33"))}
_SERVICES = {
    "disconnection": "SPERRUNG",
    "reconnection": "ENTSPERRUNG",
    "special_reading": "ABLESUNG_ZUSAETZLICH",
    "manual_reading": "AUSLESUNG_ZUSAETZLICH",
}
_DEVICES = {"volume_converter": "MENGENUMWERTER", "remote_reading": "KOMMUNIKATIONSANSCHLUSS"}


def _object(kind: str, extras: Object | None = None, /, **fields: Any) -> Object:
    attributes = [
        {"name": name, "wert": value} for name, value in (extras or {}).items() if value not in (None, "", (), False)
    ]
    given = {key: value for key, value in fields.items() if value is not None}
    return {"_typ": kind, "_version": VERSION, **given, **({"zusatzAttribute": attributes} if attributes else {})}


def _flat(service: str, label: str, price: Decimal, extras: Object | None = None, **fields: Any) -> Object:
    shape = {"preiseinheit": "EUR", "bezugsgroesse": "STUECK", "zeitbasis": "JAHR"} | fields
    tiers = [_object("PREISSTAFFEL", preis=price)]
    return _object(
        "PREISPOSITION", extras, leistungstyp=service, leistungsbezeichnung=label, preisstaffeln=tiers, **shape
    )


def _tiers(table: TierTable, field: str) -> list[Object]:
    step = Decimal(1).scaleb(-max(decimals_of(row.up_to or Decimal(0)) for row in table.rows))
    return [
        _object(
            "PREISSTAFFEL",
            {"covered": row.covered if field == "fixed" else None},
            bezeichnung=table.tier(index),
            preis=getattr(row, field) or Decimal(0),
            staffelgrenzeVon=table.lower_bound(index) + step if index else Decimal(0),
            staffelgrenzeBis=None if table.open_ended and row is table.rows[-1] else row.up_to,
        )
        for index, row in enumerate(table.rows)
    ]


def _table_positions(table: Table) -> Iterator[Object]:
    is_energy = table.charge == "energy"
    per = "MONAT" if table.fixed_per == "month" else "JAHR"
    zoning = {"zonungsgroesse": "WIRKARBEIT_TH" if is_energy else "LEISTUNG_TH"}
    main = {
        "leistungstyp": "ARBEITSPREIS_WIRKARBEIT" if is_energy else "LEISTUNGSPREIS_WIRKLEISTUNG",
        "leistungsbezeichnung": table.price_label,
        "preiseinheit": "CT" if is_energy else "EUR",
        "bezugsgroesse": "KWH" if is_energy else "KW",
        "zeitbasis": None if is_energy else "JAHR",
        **zoning,
    }
    if isinstance(table, SigmoidTable):
        shift = -2 if is_energy else 0  # BO4E gives A and D in euros.
        curve = _object("SIGMOIDPARAMETER", A=table.a.scaleb(shift), B=table.b, C=table.c, D=table.d.scaleb(shift))
        tiers = [_object("PREISSTAFFEL", sigmoidparameter=curve)]
        extras = {"decimals": None if table.decimals is None else str(table.decimals - shift)}
        yield _object(
            "PREISPOSITION", extras, **main | {"preiseinheit": "EUR"}, berechnungsmethode="SIGMOID", preisstaffeln=tiers
        )
    elif isinstance(table, TierTable):
        is_steps = isinstance(table, StepTable)
        yield _object(
            "PREISPOSITION",
            None,
            **main,
            berechnungsmethode="STUFEN" if is_steps else "ZONEN",
            preisstaffeln=_tiers(table, "price"),
        )
        if any(row.fixed for row in table.rows):
            is_base = is_steps and table.name == "slp_energy"
            yield _object(
                "PREISPOSITION",
                leistungstyp="GRUNDPREIS" if is_base else "GRUNDPREIS_ARBEIT" if is_energy else "GRUNDPREIS_LEISTUNG",
                leistungsbezeichnung=getattr(table, "fixed_label", ""),
                berechnungsmethode="STUFEN" if is_steps else "VORZONEN_GP",
                preiseinheit="EUR",
                bezugsgroesse="STUECK",
                zeitbasis=per if is_steps else "JAHR",
                preisstaffeln=_tiers(table, "fixed"),
                **zoning,
            )
    if table.base_price is not None:
        yield _flat("GRUNDPREIS", "Grundpreis", table.base_price, zeitbasis=per)


def _levy_group(group: str, price: Decimal) -> str:
    if group == "special":
        return "G_SONDERKUNDE"
    name, caps = _LEVY_CAPS[group]
    return f"G_{name}_{_TOWN_SIZES[sum(price > Decimal(cap) for cap in caps)]}"


def _fee_position(fee: Fee) -> Object:
    conditions = {"sizes": fee.sizes, "meter_type": fee.meter_type, "interval": fee.interval}
    return _flat(
        "MESSDIENSTLEISTUNG" if fee.kind == "reading" else "MESSSTELLENBETRIEB", fee.label, fee.price, conditions
    )


def business_objects(sheet: Sheet, period: Period, market_code: str) -> Iterator[Object]:
    def price_sheet(
        kind: str, title: str, positions: list[Object], extras: Object | None = None, **fields: Any
    ) -> Object:
        operator = _object("GESCHAEFTSPARTNER", organisationsname=sheet.publisher)
        return _object(
            kind,
            extras,
            bezeichnung=f"{title} {sheet.name}",
            sparte="GAS",
            preisstatus="VORLAEUFIG" if sheet.is_provisional else "ENDGUELTIG",
            gueltigkeit=_object(
                "ZEITRAUM", startdatum=period.start, enddatum=None if period.end == OPEN_END else period.last_day
            ),
            herausgeber=_object(
                "MARKTTEILNEHMER", marktrolle="NB", rollencodenummer=market_code or None, geschaeftspartner=operator
            ),
            preispositionen=positions,
            **fields,
        )

    for profile, names in terms.TABLES_OF_PROFILE.items():
        method = profile.upper()
        positions = [
            position for name in names if name in sheet.tables for position in _table_positions(sheet.tables[name])
        ]
        extras: Object = {"upstream_costs": sheet.upstream_costs}
        if profile == "rlm":
            extras["daily_capacity_percent"] = sheet.daily_capacity_percent
            positions += [
                _flat("SONSTIGER_PREIS", each.label, each.price, {"metering_points": each.metering_points})
                for each in sheet.special_charges
            ]
        if positions:
            yield price_sheet(
                "PREISBLATTNETZNUTZUNG", f"Netzentgelte {method}", positions, extras, bilanzierungsmethode=method
            )
        if fees := [
            _fee_position(fee) for fee in sheet.metering if fee.kind != "device" and fee.profile in ("", profile)
        ]:
            yield price_sheet("PREISBLATTMESSUNG", f"Messentgelte {method}", fees, bilanzierungsmethode=method)
    for fee in sheet.metering:
        if fee.kind == "device":
            device = _object("GERAET", bezeichnung=fee.label, geraetetyp=_DEVICES.get(fee.device, "SONSTIGES_GERAET"))
            yield price_sheet(
                "PREISBLATTHARDWARE",
                fee.label,
                [_fee_position(fee)],
                basisgeraet=device,
                bilanzierungsmethode=fee.profile.upper() or None,
            )
    for levy in sheet.concession:
        position = _flat(
            "KONZESSIONS_ABGABE",
            terms.LEVY_CUSTOMERS[levy.group],
            levy.price,
            preiseinheit="CT",
            bezugsgroesse="KWH",
            zeitbasis=None,
        )
        group = _levy_group(levy.group, levy.price)
        limit = None if levy.free_above_kwh is None else plain(levy.free_above_kwh)
        yield price_sheet(
            "PREISBLATTKONZESSIONSABGABE",
            "Konzessionsabgabe",
            [position],
            {"municipality": levy.municipality, "free_above_kwh": limit},
            kundengruppeKA=group,
        )
    services = [
        _flat(
            _SERVICES.get(each.code, "DIENSTLEISTUNG"),
            each.label,
            each.price,
            {"by_effort": each.by_effort},
            zeitbasis=None,
        )
        for each in sheet.services
    ]
    if services:
        yield price_sheet("PREISBLATTDIENSTLEISTUNG", "Dienstleistungen", services)


def bo4e_text(sheet: Sheet, period: Period, market_code: str) -> str:
    def written(value: Any) -> str:
        return plain(value) if isinstance(value, Decimal) else str(value)

    return (
        json.dumps(list(business_objects(sheet, period, market_code)), default=written, ensure_ascii=False, indent=2)
        + "\n"
    )
