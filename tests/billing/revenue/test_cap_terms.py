"""A cap follows from its terms."""

import pytest

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from backoffice.errors import UserError
from backoffice.tables.writer import csv_bytes
from billing.models import RevenueCap
from billing.revenue.annuities import require_sound
from billing.uploads.kinds import RESOURCES
from tariffs.pricing.terms import citing
from tests.backoffice.pages import open_form, said
from tests.support import CASES, command, load

HEADS, ROW = (CASES / "cost-model/revenue-caps.csv").read_text().replace("beispielheim", "hilden").splitlines()


@pytest.fixture
def cap(db):
    load("revenue-caps", HEADS, ROW)
    return RevenueCap.objects.get()


def test_the_worked_example(cap):
    printed = command("revenue_cap", "hilden", "--year=2026", "--json")
    assert (printed["total"], printed["upstream"]) == ("4524209.31", "910570.00")
    amounts = ["180000.00", "910570.00", "2808953.65", "310000.00", "34685.66", "280000.00"]
    assert [part["amount"] for part in printed["parts"]] == amounts


def test_the_same_file_and_the_export_change_nothing(cap):
    assert load("revenue-caps", HEADS, ROW).unchanged == 1
    [row] = RESOURCES["revenue-caps"](COMMAND_LINE).rows_of(RevenueCap.objects.all())
    assert (str(row["amount"]), str(row["fixed_costs"])) == ("4524209.31", "180000.00")


def test_a_total_and_the_terms_replace_each_other_and_the_total_includes_upstream(cap):
    load("revenue-caps", "Netz;Jahr;Erlösobergrenze", "hilden;2026;4.000.000,00")
    cap = RevenueCap.objects.get()
    assert (cap.amount, cap.upstream.amount) == (400_000_000, 91_057_000)
    load("revenue-caps", HEADS, ROW)
    assert RevenueCap.objects.get().amount == 452_420_931


def test_a_computed_term_can_be_overwritten_and_says_so(cap, admin_client):
    open_form(admin_client, url_of(cap)).send(typed_productivity="0,035")
    # (2,387,790 + 0.2 × 192,210) × (1.193 − 0.035) = 2,809,576.66, in place of 2,808,953.65.
    assert RevenueCap.objects.get().amount == 452_420_931 + 280_957_666 - 280_895_365
    assert "PF: Von Hand gesetzt" in said(admin_client.get(url_of(cap)))


def test_actual_less_planned_upstream_costs_are_a_difference(cap):
    load("revenue-caps", "Netz;Jahr;Vorgelagerte Kosten, Ist", "hilden;2026;920.000,00")
    assert [cents for _, cents in RevenueCap.objects.get().all_differences()] == [92_000_000 - 91_057_000]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (ROW.replace("2026", "2028"), "2023 bis 2027"),
        (ROW.replace("119,3", ""), "Spalte „VPI“: Der Wert fehlt"),
        (ROW.replace("119,3", "1,19"), "etwa 119,3"),
        (ROW.replace("7,06", ""), "Spalte „Ausspeiseentgelt“"),
        ("hilden;2026", "Spalte „Erlösobergrenze“: Der Wert fehlt"),
    ],
)
def test_what_is_missing_is_named(db, row, message):
    with pytest.raises(UserError, match=message):
        load("revenue-caps", HEADS, row)
    assert not RevenueCap.objects.exists()


def test_no_expired_paragraph_is_cited_from_2028():
    title = "Verprobung nach §§ 15 und 16 GasNEV"
    assert [citing(title, year) for year in (2027, 2028)] == [title, "Verprobung"]


def test_amounts_beside_the_terms_would_count_twice_and_are_refused(cap):
    cap.parts.create(label="Beeinflussbare Kosten", amount=100)
    with pytest.raises(UserError, match="doppelt"):
        require_sound(cap)


def test_an_export_with_taken_annuities_opens_here_and_in_an_empty_installation(cap):
    RevenueCap.objects.update(annuities=None)
    cap.parts.create(label="Annuität", amount=3_468_566, annuity_of=2023)
    resource = RESOURCES["revenue-caps"](COMMAND_LINE)
    [row] = resource.rows_of(RevenueCap.objects.all())
    content = csv_bytes([each.heading for each in resource.columns], [[row[each.key] for each in resource.columns]])
    assert resource.import_file("export.csv", content).unchanged == 1
    cap.delete()
    resource.import_file("export.csv", content)
    assert RevenueCap.objects.get().amount == 452_420_931
