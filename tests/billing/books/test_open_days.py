"""Open days follow the weather and the network's balance, and a year of take-over is whole."""

import io
import zipfile
from datetime import date, timedelta
from decimal import Decimal

import pytest

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url
from backoffice.errors import UserError
from billing.books.levy import levy_report
from billing.models import NetworkInput, Temperature
from billing.uploads.kinds import RESOURCES
from tariffs.models import Network
from tests.billing.gas import PROFILED, temperatures
from tests.support import RLM, A, B, bill, command, consume, load, supply, with_file

pytestmark = pytest.mark.django_db
COLD = "3,266667"  # HEF34 gives 1.588732 there, and 1 at 8 °C.
OPENING = "Marktlokation;Abgerechnet bis;kWh;Arbeit;Messung;Konzessionsabgabe"


@pytest.fixture(autouse=True)
def by_degree_days():
    Network.objects.update(weighting="degree_days")


def accrual(*options, until="2022-12-31"):
    return command("accrual", "--network", "hilden", "--until", until, "--json", *options)


def read_until_june(**columns):
    """100 kWh a day at 8 °C, and 184 open days."""
    supply(**columns)
    consume("01.01.2022;30.06.2022;18.100")
    temperatures(days=181)


def inputs(*kwh):
    return load(
        "network-inputs", "Netz;Monat;kWh", *(f"hilden;{month:02}.2022;{own}" for month, own in enumerate(kwh, 1))
    )


def daily(kwh):
    return [kwh * days for days in (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)]


@pytest.mark.parametrize("columns", [PROFILED, {}, {"Lastprofil": "N14"}])
def test_open_days_take_the_read_periods_kundenwert_times_the_profile(columns):
    read_until_june(**columns)
    temperatures(date(2022, 7, 1), 184, COLD)
    bill()
    result = accrual()
    assert (result["estimated_kwh"], result["kwh"]) == ("29233", "47333")  # 100 × 1.588732 × 184 = 29,232.67
    assert not [text for text in result["warnings"] if "Temperatur" in text]


def test_days_without_a_temperature_go_by_degree_days_and_are_named():
    read_until_june(**PROFILED)
    temperatures(date(2022, 7, 1), 153)
    result = accrual()
    # 153 days × 100 kWh, and December's 160 ‰ of 18,100 kWh for 583.04 ‰.
    assert result["kwh"] == str(18_100 + 15_300 + 4967)
    assert "Es fehlen Temperaturen der Station Mitte für Dezember 2022." in " ".join(result["warnings"])


def test_without_any_temperature_it_says_so():
    supply(**{"Prognose kWh": "35.000"})
    result = accrual()
    assert result["estimated_kwh"] == "35000"
    assert "keine Temperaturen gespeichert für Januar 2022 bis Dezember 2022" in " ".join(result["warnings"])


def test_an_unread_meter_point_goes_by_its_kundenwert():
    supply(**PROFILED, **{"Prognose kWh": "99.000"})
    temperatures()
    assert accrual()["kwh"] == "18250"  # 50 × 365


class TestBalance:
    @pytest.fixture(autouse=True)
    def network(self):
        read_until_june(**PROFILED)
        temperatures(date(2022, 7, 1), 184)
        supply(location=B, **RLM)
        consume("01.01.2022;31.12.2022;365.000;100", location=B)
        bill()

    def test_one_factor_closes_the_gap(self):
        Network.objects.update(loss_percent=1)
        inputs(*daily(1115))
        result = accrual()
        # 406,975 kWh came in, and 1 % is lost. RLM took 365,000, and 18,100 are read.
        assert (result["estimated_kwh"], result["factor"]) == ("19805", "1.076372")  # 19,805.25 / 18,400

    def test_a_period_across_new_year_is_shared_by_the_profile(self):
        supply(location="50000000039", Von="01.12.2021", **PROFILED)
        temperatures(date(2021, 12, 1), 31)
        consume("01.12.2021;31.12.2022;39.600", location="50000000039")
        inputs(*daily(1200))
        assert accrual()["factor"] == "1.000000"

    def test_a_gap_beyond_the_limit_is_shown_with_its_causes_and_not_applied(self, admin_client):
        kwh = daily(1100)
        kwh[2] += 5000
        inputs(*kwh)
        result = accrual()
        assert (result["estimated_kwh"], result["factor"]) == ("18400", "1")
        page = admin_client.get(list_url(NetworkInput, "balance", network=Network.named("hilden").pk, year=2022)).text
        for text in (" ".join(result["warnings"]), page):
            assert "Lücke von 5.000 kWh. Der Faktor 1,2717" in text  # 23,400 / 18,400
            assert "Der größte Teil fällt in den März 2022" in text
        assert "<svg" in page

    def test_a_missing_month_is_named_and_is_not_zero(self):
        inputs(*daily(1105)[:11])
        result = accrual()
        assert result["estimated_kwh"] == "18400"
        assert "Für Dezember 2022 fehlt die Einspeisung" in " ".join(result["warnings"])
        assert accrual(until="2022-11-30")["factor"] == "1"  # 1,670 / 15,300 is beyond 10 %.

    def test_an_input_comes_twice_and_is_corrected(self):
        head = "Netz;Monat;kWh;kW;Zeitpunkt"
        assert load("network-inputs", head, "hilden;01.2022;40.000;90;12.01.2022 07:00").created == 1
        assert load("network-inputs", head, "hilden;Januar 2022;40000;90;12.01.2022 07:00").unchanged == 1
        assert inputs(41_000).changed == 1
        assert NetworkInput.objects.values_list("kwh", "peak_kw").get() == (41_000, 90)
        for row, reason in (
            ("01.2022;40;90;", "passen nicht"),
            ("01.2022;40000;90;12.03.2022 07:00", "nicht im Januar"),
        ):
            with pytest.raises(UserError, match=reason):
                load("network-inputs", head, f"hilden;{row}")


def weather_service_file(*means, first=date(2022, 1, 1)):
    head = (
        "STATIONS_ID;MESS_DATUM;QN_3;  FX;  FM;QN_4; RSK;RSKF; SDK;SHK_TAG;  NM; VPM;  PM; TMK; UPM; TXK; TNK; TGK;eor"
    )
    rows = (
        f"       1078;{first + timedelta(index):%Y%m%d};   10;  12.3;   4.1;    3;   0.5;   6;    1.250;   0;   7.0;"
        f"   6.1; 1008.20;{mean:>7};   85.00;    9.0;   -1.0;-999;eor"
        for index, mean in enumerate(means)
    )
    return "\r\n".join([head, *rows, ""]).encode()


class TestWeatherService:
    def stored(self):
        return list(Temperature.objects.order_by("day").values_list("station", "day", "value"))

    def test_its_zip_gives_four_day_temperatures(self):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr("Metadaten_Geographie_01078.txt", "Stations_id;Stationshoehe\n1078;37")
            archive.writestr("produkt_klima_tag_20220101_20220104_01078.txt", weather_service_file(5.0, 6.0, 4.0, 2.0))
        with_file(packed.getvalue(), "import_data", "temperatures", ..., "--value", "Netz=hilden", name="kl.zip")
        assert self.stored() == [("1078", date(2022, 1, 4), Decimal("3.266667"))]

    def test_it_replaces_no_day_and_a_missing_mean_is_no_temperature(self):
        temperatures(date(2022, 1, 4), 1, "1")
        content = weather_service_file(8.0, 8.0, 8.0, 8.0, 8.0, -999, 8.0, 8.0, 8.0, 8.0)
        values = ("--value", "Netz=hilden", "--value", "Station=Mitte")
        said = with_file(content, "import_data", "temperatures", ..., *values, "--json", name="produkt.txt")
        assert [(day.day, value) for _, day, value in self.stored()] == [(4, 1), (5, 8), (10, 8)]
        assert "Der Station Mitte fehlen die Tage vom 06.01.2022 bis 09.01.2022." in said["remarks"]

    def test_its_history_before_1990_is_passed_over_and_a_sole_network_needs_no_name(self):
        content = weather_service_file(*[8.0] * 8, first=date(1989, 12, 28))
        with pytest.raises(UserError, match="für welches Netz"):
            RESOURCES["temperatures"](COMMAND_LINE).import_file("produkt.txt", content)
        Network.objects.exclude(code="hilden").update(is_dormant=True)
        RESOURCES["temperatures"](COMMAND_LINE).import_file("produkt.txt", content)
        assert self.stored() == [("1078", date(1990, 1, 4), 8)]


class TestYearOfTakeOver:
    @pytest.fixture(autouse=True)
    def second_half(self):
        supply()
        load("revenue-caps", "Netz;Jahr;Erlösobergrenze;Zinssatz %", "hilden;2022;1.000;1")
        load("opening-balances", OPENING, f"{A};30.06.2022;;;;")
        consume("01.07.2022;31.12.2022;15.000")
        bill()

    def account(self, *options):
        return command("regulatory_account", "hilden", "--year", "2022", "--json", *options)

    def state_amounts(self):
        load("opening-balances", OPENING, f"{A};30.06.2022;20.000;260,00;8,00;54,00")

    def test_months_that_nobody_accounts_for_are_an_error(self):
        for refused in (accrual, lambda: levy_report(Network.named("hilden"), 2022), lambda: self.account("--fix")):
            with pytest.raises(Exception, match="Vorsystem für Januar 2022 bis Juni 2022"):
                refused()
        assert accrual("--incomplete")["kwh"] == "15000"

    def test_the_old_systems_amounts_count_in_all_three(self):
        ours = accrual("--incomplete")
        achievable = self.account()["achievable"]
        self.state_amounts()
        whole = accrual()
        assert whole["kwh"] == "35000"
        assert Decimal(whole["net"]) - Decimal(ours["net"]) == Decimal("268.00")
        assert whole["levy"] == "94.50"  # 35,000 kWh × 0.27 ct
        assert levy_report(Network.named("hilden"), 2022).grids[0].total[-1] == Decimal("94.50")
        assert Decimal(self.account()["achievable"]) - Decimal(achievable) == Decimal("268.00")

    def test_a_cut_off_among_the_old_systems_days_takes_their_share(self):
        self.state_amounts()
        assert accrual(until="2022-01-31")["kwh"] == "5832"  # 20,000 × 170 / 583.04

    def test_a_typed_difference_beside_them_is_asked_about(self):
        self.state_amounts()
        before = self.account()["difference"]
        load("revenue-caps", "Netz;Jahr;Sonstige Differenzen", "hilden;2022;-268")
        with pytest.raises(Exception, match="Ist das derselbe Erlös"):
            self.account("--fix", "--incomplete")
        assert Decimal(self.account("--count-both")["difference"]) == Decimal(before) - 268


def test_an_rlm_year_of_take_over_costs_what_a_whole_one_does():
    for location in (A, B):
        supply(location=location, **RLM)
    consume("01.01.2022;31.12.2022;2.000.000;900")
    bill(even_held=True)
    alone = accrual()
    load(
        "opening-balances",
        "Marktlokation;Abgerechnet bis;kWh;kW;Arbeit;Leistung;Messung;Konzessionsabgabe",
        f"{B};30.06.2022;1.200.000;900;3000;4000;200;360",
    )
    consume("01.07.2022;31.12.2022;800.000;900", location=B)
    for _ in ("estimated", "billed"):
        both = accrual()
        assert [Decimal(both[name]) for name in ("kwh", "net", "levy")] == [
            2 * Decimal(alone[name]) for name in ("kwh", "net", "levy")
        ]
        bill(even_held=True)
