"""The columns of a meter point file: a row for each supply period."""

import re
from dataclasses import replace

from backoffice.tables.columns import Choice, Day, Name, Number, Parsed, flag, key_of
from backoffice.values import identifiers
from backoffice.values.periods import MONTH_NAMES
from billing.intake.resources import MARKET_LOCATION, NETWORK, address_columns
from billing.supply.store import device_labels
from tariffs.pricing import terms


def device_codes(text: str) -> str:
    names = (name for name in re.split(r"[,;\n]", text[:300]) if key_of(name) not in ("", "keine"))
    return ",".join(sorted({terms.code_for(name, terms.DEVICES) for name in names}))


_PLACE = (
    Parsed("Zählpunkt", "metering_point", parse=identifiers.metering_point, aliases=("Messlokation",)),
    *address_columns(required=False),
    Name("Gemeinde", "municipality", length=100),
    Choice(
        "Ablesemonat",
        "reading_month",
        choices=dict(enumerate(MONTH_NAMES, 1)),
        default=None,
        spellings={f"{n:02}": n for n in range(1, 10)},
    ),
)
_TERMS = (
    Parsed("Lieferant", "supplier", required=True, parse=identifiers.customer_number, hint="seine Codenummer"),
    Day("Von", "first_day", required=True),
    Day("Bis", "last_day", may_be_open=True),
    Name("Kunde", "customer", length=170),
    replace(flag("Neuer Kunde", "is_new_customer"), default=None),
    Choice("Messverfahren", "profile", required=True, choices=terms.PROFILES),
    Parsed(
        "Zählergröße", "meter_size", required=True, parse=identifiers.meter_size, format=identifiers.meter_size_text
    ),
    Choice("Zählerart", "meter_type", choices=terms.METER_TYPES, is_open=True),
    Choice("Datenübertragung", "interval", choices=terms.INTERVALS),
    Parsed("Zusatzgeräte", "devices", parse=device_codes, format=device_labels),
    flag("Fremder Messstellenbetreiber", "third_party_meter"),
    Choice("Konzessionsgruppe", "levy_group", required=True, choices={**terms.LEVY_GROUPS, "none": "keine"}),
    Name("Befreiungsgrund", "levy_exemption"),
    Number("Prognose kWh", "forecast_kwh", units=("kWh", "kWh/a")),
    Number("Prognose kW", "forecast_kw", units=("kW",)),
    flag("Tagesleistung", "daily_capacity"),
    Number(
        "Kommunalrabatt %", "discount_percent", decimals=2, units=("%",), usual_maximum=100, aliases=("Kommunalrabatt",)
    ),
    Day("Abschlag ab", "instalments_from"),
    Number("Abschlagsbetrag", "instalment_amount", decimals=2, units=("€",)),
)
# These stand last in an export, so that the earlier ones keep their places.
_LATER_TERMS = (
    Choice("Druckebene", "pressure", choices=terms.PRESSURES),
    flag("Monatsleistung", "monthly_capacity"),
    flag("Unterbrechbar", "interruptible"),
)
_METER = (
    Name("Zählernummer", "meter_number", length=35),
    Parsed("Messstellenbetreiber", "meter_operator", parse=identifiers.partner_code),
    Day("Stillgelegt ab", "closed_from"),
    Number("Höhe (m)", "altitude", decimals=2, units=("m",), signed=True, usual_maximum=3000, aliases=("Höhe",)),
    Number("Gasdruck (mbar)", "gauge_pressure", decimals=2, units=("mbar",), aliases=("Gasdruck",)),
    Name("Brennwertbezirk", "district", length=60),
)
_BALANCING = (
    Parsed("Lastprofil", "load_profile", parse=identifiers.load_profile),
    Number("Kundenwert", "customer_value", decimals=4, units=("kWh",)),
    Name("Temperaturstation", "station", length=17),
    Parsed("Bilanzkreis", "balancing_group", parse=identifiers.balancing_group),
    Day("Bilanzierung von", "balancing_from"),
    Day("Bilanzierung bis", "balancing_to", may_be_open=True),
)
_USES = (
    replace(flag("Kochgas", "is_for_cooking"), default=None),
    replace(flag("Unternehmen", "is_business"), default=None),
)
POINT_COLUMNS = (*_PLACE, *_METER)
SUPPLY_COLUMNS = (*_TERMS, *_LATER_TERMS, *_BALANCING, *_USES)
FORMER_START = Day("Bisher von", "former_start")
COLUMNS = (MARKET_LOCATION, NETWORK, *_TERMS, *_PLACE, FORMER_START, *_LATER_TERMS, *_METER, *_BALANCING, *_USES)
