"""From the kept Verprobung through the year to the account, the sales structure and the levy."""

import io
import json
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from django.core.management import CommandError
from django.db import DatabaseError, transaction

from backoffice import jobs
from backoffice.access import roles
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from backoffice.models import Chunk
from billing.books.levy import levy_report
from billing.books.year_end import freeze
from billing.calculation.simulation import Basis
from billing.invoicing.cancelling import cancel
from billing.invoicing.issuing import issue
from billing.models import ClosedMonth, FixedAccount, Invoice, KeptProof, LevyPayment, MeterPoint, RevenueCap
from billing.revenue.outlook import outlook_report
from billing.revenue.plans import choose_basis
from tariffs.models import Network, PriceSheet
from tariffs.operations import drafts, releasing
from tests.backoffice.pages import form_on, open_form, said
from tests.billing.revenue.test_whole_revenue import WHOLE, cap, three_customers
from tests.support import A, B, bill, command, consume, load, pdf_text, supply

pytestmark = pytest.mark.django_db
D = "50000000047"


@pytest.fixture(autouse=True)
def network():
    three_customers()
    Network.objects.update(four_eyes=False)
    return Network.named("hilden")


def account():
    return command("regulatory_account", "hilden", "--year=2023", "--json")


def sheet_of(year):
    return PriceSheet.objects.filter(network__code="hilden", valid_from__year=year).latest("pk")


def bill_households():
    bill(issue=False)
    Invoice.objects.exclude(meter_point__market_location=A).delete()
    issue(COMMAND_LINE, Network.named("hilden"), list(Invoice.objects.values_list("pk", flat=True)))


def test_the_worked_example_comes_out_whether_the_year_is_billed_or_not():
    cap(WHOLE + 99_000, interest="1", differences="1.000")
    expected = {
        "permitted": f"{WHOLE + 99_000}.00",
        "achievable": f"{WHOLE}.00",
        "difference": "100000.00",
        "annuities": [{"year": year, "amount": "34685.66"} for year in (2026, 2027, 2028)],
    }
    assert account().items() >= (expected | {"estimated": f"{WHOLE}.00"}).items()
    bill()
    assert account().items() >= (expected | {"estimated": "0.00", "warnings": []}).items()
    cancel(COMMAND_LINE, Invoice.objects.get(meter_point__market_location=B), "Probe")
    assert account().items() >= (expected | {"estimated": "510.00"}).items()  # 550 less 10 %, and 15 of fees.


def test_it_agrees_with_the_accrual_and_says_what_has_changed_since(network, admin_client):
    entered = cap(4000, interest="0")
    bill_households()
    rows = json.loads(freeze(COMMAND_LINE, network, date(2023, 12, 31)).document)["rows"]
    assert sum(row[6] for row in rows if row[3] != "concession") == WHOLE * 100
    consume("01.01.2023;31.12.2023;60000", location=B)
    assert "Seither abgelesen, abgerechnet oder berichtigt 90,00" in said(admin_client.get(url_of(entered, "account")))


def test_what_is_missing_is_named():
    with pytest.raises(CommandError, match="Für 2023 fehlt die Erlösobergrenze"):
        account()
    cap(4000)
    with pytest.raises(CommandError, match="Für 2023 fehlt der Zinssatz"):
        account()
    cap(4000, interest="1")
    supply(location=D, Von="01.01.2023")
    load("opening-balances", "Marktlokation;Abgerechnet bis", f"{D};30.06.2023")
    result = account()
    assert [each["market_location"] for each in result["missing"]] == [D]
    assert sum("Unvollständig" in warning for warning in result["warnings"]) == 2


def test_a_fixed_account_proposes_its_annuities_and_a_new_version_corrects_them(network, admin_client):
    entered = cap(WHOLE + 300, interest="0")
    later = RevenueCap.objects.create(network=network, year=2026)
    later.parts.create(label="Kosten", amount=500_000)
    assert "Regulierungskonto 2023 ist nicht festgeschrieben" in said(admin_client.get(url_of(later)))
    for _ in range(2):
        open_form(admin_client, url_of(entered, "fix")).send()
    assert FixedAccount.objects.count() == 1
    open_form(admin_client, url_of(later, "annuities")).send()
    assert later.amount == 510_000

    consume("01.01.2023;31.12.2023;103000")  # 30.00 more.
    assert "Differenz des Jahres 300,00" in pdf_text(admin_client.get(url_of(entered, "fixed"), {"do": "pdf"}).content)
    command("regulatory_account", "hilden", "--year=2023", "--fix")
    open_form(admin_client, url_of(later, "annuities")).send()
    assert (later.amount, later.parts.count()) == (509_000, 2)
    assert "Annuitäten übernehmen" not in admin_client.get(url_of(cap(5000, year=2027))).text
    with pytest.raises(DatabaseError), transaction.atomic():
        FixedAccount.objects.update(document="{}")


def test_an_incomplete_account_is_fixed_only_on_request_and_later_caps_say_so(network, admin_client):
    cap(4000, interest="1")
    supply(location=D, Von="01.01.2023")
    with pytest.raises(CommandError, match="Unvollständig"):
        command("regulatory_account", "hilden", "--year=2023", "--fix")
    command("regulatory_account", "hilden", "--year=2023", "--fix", "--incomplete")
    later = RevenueCap.objects.create(network=network, year=2026)
    assert "unvollständig festgeschrieben" in said(admin_client.get(url_of(later, "annuities")))


def test_a_fixed_account_says_when_it_no_longer_holds(network, admin_client):
    entered = cap(WHOLE + 300, interest="0")
    later = RevenueCap.objects.create(network=network, year=2026)
    command("regulatory_account", "hilden", "--year=2023", "--fix")
    urls = url_of(entered), url_of(later), url_of(entered, "account")

    def warned():
        return ["mit anderen Zahlen festgeschrieben" in said(admin_client.get(url)) for url in urls]

    assert warned() == [False, False, False]
    consume("01.01.2023;31.12.2023;103000")
    assert warned() == [False, False, True]
    bill(even_held=True)
    assert warned() == [True, True, True]
    assert "mit anderen Zahlen festgeschrieben" in said(admin_client.get("/admin/"))
    command("regulatory_account", "hilden", "--year=2023", "--fix")
    assert warned() == [False, False, False]
    cap(WHOLE + 600)
    assert warned() == [True, True, True]


@pytest.mark.parametrize(
    ("typed", "message"),
    [({"parts-0-includes_annuities": "on"}, "zählten doppelt"), ({"parts-0-amount": "-100"}, "größer als 0")],
)
def test_a_cap_counts_no_annuity_twice_and_is_positive(network, admin_client, typed, message):
    later = RevenueCap.objects.create(network=network, year=2026)
    later.parts.create(label="Kosten", amount=500_000)
    later.parts.create(label="Annuität", amount=10_000, annuity_of=2023)
    assert message in said(open_form(admin_client, url_of(later)).send(**typed))
    assert (later.amount, later.parts.filter(includes_annuities=True).count()) == (510_000, 0)


def test_a_release_stops_when_the_cap_has_changed_since_its_page_was_opened(admin_client):
    cap(4000, year=2024)
    draft = drafts.follow_up(COMMAND_LINE, sheet_of(2023), date(2024, 1, 1), None, "final", {})
    form = open_form(admin_client, url_of(draft, "release"))
    cap(3000, year=2024)
    shown_again = form.send()
    assert sheet_of(2024).is_draft
    assert "3.000,00" in said(shown_again)
    form_on(admin_client, shown_again).send()
    assert sheet_of(2024).is_released


def test_making_final_shows_the_excess_before_and_after(admin_client):
    cap(3000, year=2024)
    draft = drafts.follow_up(COMMAND_LINE, sheet_of(2023), date(2024, 1, 1), None, "provisional", {})
    [excess] = releasing.release(COMMAND_LINE, draft)
    page = admin_client.get(url_of(draft, "make_final"))
    assert " ".join(excess.split()) in said(page)
    assert excess in said(form_on(admin_client, page).send())


def test_a_solved_draft_keeps_its_sources_editors_and_another_basis_is_an_edit(admin_client, staff):
    Network.objects.update(four_eyes=True)
    editor, submitter, third = (Actor(staff(roles.TARIFF_CLERK, roles.RELEASER), "browser") for _ in range(3))
    draft = drafts.follow_up(editor, sheet_of(2023), date(2024, 1, 1), None, "final", {"slp_energy": 5})
    open_form(admin_client, url_of(draft, "solve")).send(revenue="5000")
    draft.delete()
    solved = sheet_of(2024)
    releasing.submit(submitter, solved)
    with pytest.raises(UserError, match="mitgeschrieben"):
        releasing.release(editor, solved)
    choose_basis(third, solved, Basis(2023, use_forecasts=True))
    with pytest.raises(UserError, match="zuerst von einer anderen Person eingereicht"):
        releasing.release(third, solved)


def released_for_2024(client, **typed):
    draft = drafts.follow_up(COMMAND_LINE, sheet_of(2023), date(2024, 1, 1), date(2024, 12, 31), "provisional", {})
    form = open_form(client, url_of(draft, "solve"))
    form.send(**typed)
    solved = sheet_of(2024)
    releasing.release(COMMAND_LINE, solved)
    return solved


def test_the_solvers_form_shows_today_and_the_cap_and_takes_a_percentage(admin_client):
    cap(4100, year=2024)
    draft = drafts.follow_up(COMMAND_LINE, sheet_of(2023), date(2024, 1, 1), None, "final", {"slp_energy": 50})
    shown = admin_client.get(url_of(draft, "solve"))
    assert "Ganzer Erlös 3.590,00" in said(shown)
    form = form_on(admin_client, shown)
    assert form["revenue"] == "4.100,00"
    form.send(revenue="3 %")
    assert sheet_of(2024).name.startswith("Berechnet für 3.697,70")  # 3,590.00 × 1.03


def test_a_year_without_quantities_says_so(admin_client):
    shown = admin_client.get(url_of(sheet_of(2023), "simulate"), {"year": 2019, "source": "measured"})
    assert "Für 2019 gibt es keine Mengen" in said(shown)


def test_a_release_keeps_the_verprobung_with_the_solvers_quantities(admin_client):
    cap(4000, year=2024)
    provisional = released_for_2024(admin_client, slp="10")
    consume("01.01.2023;31.12.2023;7")
    url = url_of(provisional, "proof")
    text = pdf_text(admin_client.get(url, {"do": "pdf"}).content)
    assert "Mengen 2023, SLP-Menge um 10 % verändert" in text
    assert "Erlösobergrenze 4.000,00" in text
    assert "Entwurf" not in text
    assert f"{A};SLP;G4;01.01.2023;31.12.2023;110000;" in admin_client.get(url, {"do": "csv"}).text
    final, _ = releasing.make_final(COMMAND_LINE, provisional)
    assert "um 10 % verändert" in final.kept_proof.document
    assert "In Ordnung" in command("verify")


def test_a_proof_that_is_worked_on_twice_is_kept_once(admin_client):
    open_form(admin_client, url_of(sheet_of(2023), "keep_proof_late")).confirm()
    chunk = Chunk.objects.latest("pk")
    jobs.kind_of(chunk.job).work(jobs.Work(COMMAND_LINE, chunk.job.params, jobs.no_progress))
    assert KeptProof.objects.get().files.count() == 3


def test_the_year_so_far_against_the_plan(admin_client):
    Network.objects.update(weighting="degree_days")
    entered = cap(4000)
    open_form(admin_client, url_of(sheet_of(2023), "keep_proof_late")).confirm()
    consume("01.01.2023;31.12.2023;120000")
    facts = dict(outlook_report(entered, date(2023, 2, 1)).facts)
    # January has 17 % of the households' energy charge, and 31/365 of all else.
    planned = Decimal(1500) * Decimal("0.17") + Decimal(WHOLE - 1500) * 31 / 365
    assert facts["Plan bis dahin"] == f"{planned:.2f}\u00a0€".replace(".", ",")
    assert facts["Erlös bis 31.01.2023"] == f"{planned + 34:.2f}\u00a0€".replace(".", ",")
    assert facts["Erwartete Differenz"] == f"{4000 - WHOLE - 200},00\u00a0€"


def test_the_sales_structure_has_plan_and_actual_by_tier(admin_client):
    entered = cap(4000)
    assert "Der Plan fehlt" in said(admin_client.get(url_of(entered, "sales")))
    open_form(admin_client, url_of(sheet_of(2023), "keep_proof_late")).confirm()
    consume("01.01.2023;31.12.2023;120000")
    bill_households()
    book = openpyxl.load_workbook(io.BytesIO(admin_client.get(url_of(entered, "sales"), {"do": "xlsx"}).content))
    planned, actual = ({row[0]: row[1:] for row in book[name].values} for name in ("Plan", "Ist"))
    assert planned["SLP, Arbeitspreis, Stufe 1"] == (2, 150_000, None, 1500)
    assert actual["SLP, Arbeitspreis, Stufe 1"] == (2, 170_000, None, 1700)
    assert (planned["Summe"][3], actual["Summe"][3]) == (WHOLE, WHOLE + 200)
    assert planned.keys() - actual.keys() == {"Stadtwerke Hilden, Absatzstruktur 2023: Plan"}


def test_a_municipalitys_levy_is_billed_and_accrued_less_what_it_was_paid(network, admin_client):
    bill_households()
    typed = {"network": network.pk, "year": 2023, "day": "15.05.2023", "amount": "100"}
    assert "Möglich: Altdorf, Neudorf" in said(
        open_form(admin_client, list_url(LevyPayment, "add")).send(**typed, municipality="Altdrof")
    )
    open_form(admin_client, list_url(LevyPayment, "add")).send(**typed, municipality="altdorf")
    levy, settlement = levy_report(network, 2023, "Altdorf").grids
    # 100,000 kWh × 0.27 ct are billed; 1,200,000 kWh × 0.03 ct are not yet.
    assert levy.total[3:] == [Decimal(270), Decimal(360), Decimal(630)]
    assert settlement.total == ["Noch zu zahlen", Decimal(530)]
    assert "2024: vierteljährlich 158,00" in settlement.note
    assert levy.total[1] == 1_300_000


@pytest.mark.parametrize(
    ("typed", "message"), [({"year": 2032}, "Stimmt beides?"), ({"amount": "0"}, "darf nicht 0 sein")]
)
def test_an_unlikely_payment_is_not_taken_as_typed(network, admin_client, typed, message):
    usual = {"network": network.pk, "year": 2023, "day": "15.05.2023", "amount": "100", "municipality": "Altdorf"}
    assert message in said(open_form(admin_client, list_url(LevyPayment, "add")).send(**usual | typed))
    assert not LevyPayment.objects.exists()


def test_a_municipality_is_one_however_it_is_spelt_and_has_only_its_own_gaps(network, admin_client):
    MeterPoint.objects.filter(market_location=A).update(municipality="ALTDORF")
    supply(location=D, Von="01.01.2023", Gemeinde="Neudorf")
    report = levy_report(network, 2023, "Altdorf")
    assert ([grid.total[-1] for grid in report.grids], report.warnings) == ([630, 630], [])
    assert levy_report(network, 2023, "Neudorf").warnings
    mistyped = admin_client.get(list_url(ClosedMonth, "levy", network=network.pk, year=2023, municipality="Neudrf"))
    assert "steht an keiner Marktlokation" in said(mistyped)


@pytest.mark.parametrize("name", ["outlook", "account", "sales", "levy", "simulate"])
def test_a_large_network_gets_the_same_report_from_a_job(network, admin_client, settings, name):
    entered = cap(4000, interest="1")
    urls = {
        "levy": list_url(ClosedMonth, "levy", network=network.pk, year=2023),
        "simulate": f"{url_of(sheet_of(2023), 'simulate')}?year=2023&source=measured&cold=5",
    }
    url = urls.get(name) or url_of(entered, name)
    at_once = admin_client.get(url)
    settings.INLINE_JOB_SIZE = 0
    progress_url = open_form(admin_client, url).send().url
    jobs.work_on.call_local(Chunk.objects.latest("pk").pk)
    by_job = admin_client.get(progress_url)
    assert (
        by_job.text[by_job.text.index('<div class="grid') :] == at_once.text[at_once.text.index('<div class="grid') :]
    )
    assert admin_client.get(progress_url, {"do": "pdf"}).content.startswith(b"%PDF")
