"""What the constructs owe to the code that asks them."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

import pytest

from backoffice.grid import Grid
from backoffice.values.periods import Period
from tariffs.documents.layout import sections_of
from tariffs.files.bo4e import business_objects
from tariffs.pricing import sheet as sheet_module
from tariffs.pricing.bo4e_parts import Part, flat_position
from tariffs.pricing.charges import Charge
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.constructs.base import Construct
from tariffs.pricing.constructs.services import Service, Services
from tariffs.pricing.fees import Meter
from tariffs.pricing.lines import NoPrice, Rate, RateBasis, apply_rates
from tariffs.pricing.named_price import NamedPrice
from tariffs.pricing.prices import named_prices
from tariffs.pricing.printing import Section
from tariffs.pricing.sheet import Connection, Sheet
from tests.support import sheet

JANUARY = Period(date(2022, 1, 1), date(2022, 2, 1))


def january_line(rate):
    (line,) = apply_rates([rate], JANUARY, "", kwh=Decimal(1000), yearly_kwh=Decimal(1000), peak=Decimal(100))
    return line


def test_the_basis_and_not_the_unit_says_whether_days_count():
    # 100 kW × 7.30 € = 730.00 €, and × 31/365 = 62.00 €.
    once = january_line(Rate("capacity", "", "kW", Decimal("7.30"), None, "", "", RateBasis.ONCE))
    yearly = january_line(Rate("capacity", "", "kW", Decimal("7.30"), None, "", "", RateBasis.YEAR))
    assert (once.amount, once.days) == (73_000, None)
    assert (yearly.amount, yearly.days) == (6_200, 31)


def test_lines_hold_plain_text_since_their_repr_is_fingerprinted():
    connection = Connection("slp", Meter("slp", Decimal(4)), "tariff")
    lines = sheet("hilden-2022").year_lines(connection, Decimal(35_000), Decimal(0), 2022)
    assert {type(value) for line in lines for value in line if isinstance(value, str)} == {str}


def test_a_service_costs_its_price_each_time_or_the_effort_where_the_sheet_allows_it():
    services = Services((Service("disconnection", "Sperrung", Decimal("45.50"), True), Service("x", "X", Decimal(1))))
    day = Period.inclusive(date(2022, 3, 1), date(2022, 3, 1))
    assert services.line("disconnection", day, "", times=2, effort=None).amount == 9_100  # 2 × 45.50 €
    by_effort = services.line("disconnection", day, "", times=1, effort=Decimal(80))
    assert (by_effort.amount, by_effort.tier) == (8_000, "nach Aufwand")
    with pytest.raises(NoPrice, match="festen Preis"):
        services.line("x", day, "", times=1, effort=Decimal(80))
    with pytest.raises(NoPrice, match="Für „Entsperrung“ gibt es keinen Preis"):
        services.line("reconnection", day, "", times=1, effort=None)


@dataclass(frozen=True)
class Odorant(Construct):
    print_position = 0

    odorant: Decimal

    def added_rates(self, connection, yearly_kwh):
        return (Rate(Charge.SERVICE, "", "kWh", self.odorant, None, "Odorierung", "", RateBasis.ONCE),)

    def named_prices(self):
        yield NamedPrice("Odorierung", "Preis", "ct/kWh", self.odorant)

    def errors(self):
        return ["Zu teuer."] if self.odorant > 1 else []

    def sections(self, columns):
        yield Section("Odorierung", ("odorant",), [Grid("", ["ct/kWh"], [[self.odorant]])])

    def bo4e_parts(self):
        yield Part("PREISBLATTDIENSTLEISTUNG", "Odorierung", [flat_position("DIENSTLEISTUNG", "", self.odorant)])


@dataclass(frozen=True)
class SheetWithOdorant(Sheet):
    odorant: Decimal = Decimal("0.02")


def test_a_new_construct_needs_only_its_class_its_key_and_its_place_in_the_list(monkeypatch):
    monkeypatch.setattr(sheet_module, "CONSTRUCTS", (*sheet_module.CONSTRUCTS, Odorant))
    extended = SheetWithOdorant("hilden", "Stadtwerke", date(2022, 1, 1), tables=sheet("hilden-2022").tables)

    line = extended.year_lines(Connection("slp"), Decimal(35_000), Decimal(0), 2022)[-1]
    assert (line.label, line.amount) == ("Odorierung", 700)  # 35,000 kWh × 0.02 ct
    assert ("Odorierung", "Preis", "ct/kWh", Decimal("0.02")) in named_prices(extended)
    assert sections_of(extended, Decimal(19))[0].title == "Odorierung"
    assert list(business_objects(extended, extended.period, ""))[-1]["bezeichnung"] == "Odorierung ab 01.01.2022"
    assert sheet_errors(replace(extended, odorant=Decimal(2))) == ["Zu teuer."]
