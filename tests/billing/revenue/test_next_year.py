"""Planned quantities, and the doors to a derived sheet."""

import io
import json
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
import time_machine
from django.core.exceptions import ValidationError
from django.core.management import CommandError

from backoffice import storage
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.admin.base import url_of
from backoffice.errors import UserError
from backoffice.values.periods import DAY, Period
from billing.calculation.normal_year import Origin
from billing.models import PlannedPoint, RevenueCap
from billing.revenue.cap_report import cap_worksheet
from billing.revenue.population import basis_for, load_population
from billing.revenue.stored_models import model_of
from tariffs.models import Network, PriceSheet
from tariffs.operations import releasing
from tariffs.operations.drafts import editors_of, follow_up
from tests.backoffice.pages import open_form, said
from tests.benchmarks.generator import location
from tests.billing.revenue.test_cap_terms import HEADS, ROW
from tests.billing.revenue.test_derivation import FOLDER, computed
from tests.support import SHEET_FILES, A, B, C, command, consume, load, pdf_text, supply
from tests.tariffs.test_curves import MUSTERSTADT

RLM = {"Messverfahren": "RLM", "Zählergröße": "G160", "Konzessionsgruppe": "Sondervertrag"}


@pytest.fixture(autouse=True)
def in_october(db):
    with time_machine.travel(date(2026, 10, 1)):
        yield


@pytest.fixture
def cap():
    supply()
    supply(location=B, **{"Prognose kWh": "250000"})
    supply(location=C, **RLM)
    consume("01.01.2025;31.12.2025;20000", "01.01.2026;31.03.2026;15000")
    consume("01.01.2025;31.08.2025;900000;2000", "01.09.2025;31.12.2025;1000000;900", location=C)
    consume("01.01.2026;31.08.2026;1500000;800", location=C)
    heads = "Netz;Jahr;Erlösobergrenze;Interne Bestellung (kWh/h);Ausspeiseentgelt"
    load("revenue-caps", heads, "hilden;2027;30.000,00;1.000;7,06")
    return RevenueCap.objects.get()


def planned():
    plans = load_population(Network.named("hilden"), basis_for(2027), []).plans
    return {location: (plan.case.kwh, plan.case.peak, plan.origin) for location, plan in plans.items()}


def test_a_coming_year_takes_the_last_whole_reading_the_forecast_or_twelve_months(cap):
    assert planned() == {
        A: (20_000, 0, Origin.DEGREE_DAYS),
        B: (250_000, 0, Origin.FORECAST),
        C: (2_500_000, 900, Origin.TWELVE_MONTHS),
    }
    cap.planned_points.create(market_location=C, kwh=3_000_000, kw=1200)
    assert planned()[C] == (3_000_000, 1200, Origin.TYPED)


def test_who_has_left_does_not_count_and_who_is_confirmed_does():
    supply(Bis="30.06.2026", **{"Prognose kWh": "1000"})
    supply(location=B, Von="01.12.2026", **{"Prognose kWh": "2000"})
    supply(location=C)
    consume("01.01.2025;30.11.2025;8400", location=C)
    assert {location: kwh for location, (kwh, _, _) in planned().items()} == {B: 2000, C: 10_000}  # December is 16 %.


def test_a_cold_year_is_scaled_down_to_the_mean_of_the_stored_years():
    supply(Lastprofil="HKO03", Temperaturstation="Ort")
    consume("01.01.2025;31.12.2025;20000")
    span = Period(date(2023, 1, 1), date(2026, 1, 1))
    days = (span.start + index * DAY for index in range(span.days))
    load(
        "temperatures",
        "Netz;Station;Datum;Temperatur",
        *(f"hilden;Ort;{day};{0 if day.year == 2025 else 10}" for day in days),
    )

    def h(degrees):  # The published coefficients of HKO03.
        return 0.4040932 / (1 + (-24.4392968 / (degrees - 40)) ** 6.5718175) + 0.710771

    kwh, _, origin = planned()[A]
    assert (kwh, origin) == (round(20_000 * (731 * h(10) + 365 * h(0)) / 3 / (365 * h(0))), Origin.TEMPERATURES)


@pytest.mark.parametrize(("options", "target"), [((), 30_000), (("--without-upstream",), 30_000 - 7060)])
def test_the_command_writes_a_sheet_for_the_coming_year(cap, tmp_path, options, target):
    model = json.loads((FOLDER / "model.json").read_text())
    shared = ("hilden", "--year=2027", "--json", "--sheet")
    files = ("--model", tmp_path / "model.json", "--out", tmp_path / "new.json")
    (tmp_path / "model.json").write_text(json.dumps(model))
    with pytest.raises(CommandError, match="last_bound"):
        command("derive_sheet", *shared, SHEET_FILES[MUSTERSTADT], *files)
    assert not (tmp_path / "new.json").exists()
    model["energy"]["last_bound"] = model["capacity"]["last_bound"] = "900000000"
    model["energy"]["exponent"] = model["capacity"]["exponent"] = "0.9"
    (tmp_path / "model.json").write_text(json.dumps(model))
    command("derive_sheet", *shared, SHEET_FILES["hilden-2022"], *files, *options)
    printed = command("simulate", *shared, tmp_path / "new.json")
    assert target * Decimal("0.9999") <= Decimal(printed["cap_revenue"]) <= target == Decimal(printed["cap"])
    written = json.loads((tmp_path / "new.json").read_text())
    assert (written["valid_from"], written["upstream_costs"]) == ("2027-01-01", "excluded" if options else "included")


def test_the_page_recovers_the_model_and_its_draft_is_released_with_the_report(cap, admin_client, admin_user, staff):
    form = open_form(admin_client, url_of(cap, "derive"))
    assert (form.values["capacity_turning_point"], form.values["capacity_exponent"]) == (["642,51"], ["0,85"])
    form.send()
    open_form(admin_client, url_of(cap, "derive")).send()
    draft = PriceSheet.objects.get(valid_from__year=2027)
    assert editors_of(draft) == {admin_user.username}
    assert "Planmengen 2027" in said(admin_client.get(url_of(draft)))
    final = follow_up(COMMAND_LINE, draft, date(2027, 1, 1), None, "final", {})
    assert model_of(final).working.model.capacity.exponent == Decimal("0.85")
    releasing.submit(Actor(admin_user, "browser"), draft)
    draft.refresh_from_db()
    with pytest.raises(UserError):
        releasing.release(Actor(admin_user, "browser"), draft)
    releasing.release(Actor(staff("Freigabe"), "browser"), draft)
    files = {each.kind: storage.content_of(each) for each in PriceSheet.objects.get(pk=draft.pk).kept_proof.files.all()}
    assert openpyxl.load_workbook(io.BytesIO(files["xlsx"]))["Modell"]["B2"].value == "=Obergrenze!$B$3"
    for expected in ("§ 28 GasNEV", "Briefmarken", "Absatzstruktur", "Konzessionsabgabe"):
        assert expected in pdf_text(files["pdf"])


def test_a_stale_page_and_a_model_that_cannot_work_store_nothing(cap, admin_client):
    form = open_form(admin_client, url_of(cap, "derive"))
    assert "Exponenten senken" in said(form.send(capacity_exponent="9", transport_percent="0"))
    assert "zwischen 1.000 und" in said(open_form(admin_client, url_of(cap, "derive")).send(energy_turning_point="6,6"))
    form = open_form(admin_client, url_of(cap, "derive"))
    load("revenue-caps", "Netz;Jahr;Erlösobergrenze", "hilden;2027;31.000,00")
    assert form.send().status_code != 302
    assert not PriceSheet.objects.filter(valid_from__year=2027).exists()


def test_kept_quantities_follow_a_new_reading(cap, admin_client):
    assert "2.770.000" in said(admin_client.get(url_of(cap, "quantities")))
    consume("01.01.2025;31.12.2025;240000", location=B)
    assert "2.760.000" in said(admin_client.get(url_of(cap, "quantities")))


def test_the_price_path_is_a_workbook_with_a_row_for_each_year(cap, admin_client):
    query = {"lost_connections": "10", "savings": "0", "caps": "30.000\n29.000\n28.000", "do": "xlsx"}
    book = openpyxl.load_workbook(io.BytesIO(admin_client.get(url_of(cap, "price_path"), query).getvalue()))
    rows = [row[:4] for row in book.active.values if row and row[0] in ("2027", "2028", "2029")]
    assert rows == [("2027", 30_000, 100, 2770), ("2028", 29_000, 90, 2493), ("2029", 28_000, 81, 2244)]


def test_the_worksheet_computes_the_cap_from_its_terms():
    load("revenue-caps", HEADS, ROW)
    rows = cap_worksheet(RevenueCap.objects.get())[0].rows
    assert round(computed(rows, rows[-1][1]), 2) == 4_524_209.31


def test_a_customer_without_a_quantity_is_asked_about_and_a_leaving_one_is_named(cap, admin_client):
    supply(location=B, Bis="30.11.2026", **{"Prognose kWh": "250000"})
    supply(location=location(9), **RLM)
    assert "am 30.11.2026 endet" in said(admin_client.get(url_of(cap, "quantities")))
    assert "ohne Menge: 1" in said(open_form(admin_client, url_of(cap, "derive")).send())
    assert not PriceSheet.objects.filter(valid_from__year=2027).exists()


def test_a_planned_peak_that_cannot_carry_its_quantity_is_refused(cap):
    with pytest.raises(ValidationError, match="nicht zu erreichen"):
        PlannedPoint(cap=cap, market_location=C, kwh=Decimal(3_500_000), kw=Decimal("1.2")).full_clean()
