"""From going live on 1 July to the closed books, through the operations."""

import io
import json
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from django.db import IntegrityError, transaction

from backoffice import jobs, storage
from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.errors import UserError
from backoffice.values.periods import Period
from billing.books import statements, year_end
from billing.books.levy import levy_report
from billing.books.reconciliation import close_month, reconcile
from billing.dunning.reminders import remind
from billing.invoicing.corrections import rebill
from billing.invoicing.issuing import issue
from billing.invoicing.runs import create_run
from billing.metering.overdue_readings import estimate_readings, overdue_readings
from billing.models import Correction, Dispute, Invoice, OpenItem, Payment
from billing.receivables import payments
from tariffs.models import Network
from tests.billing.market.test_messages import remadv, take
from tests.support import (
    FIRST,
    RLM,
    SECOND,
    A,
    B,
    C,
    command,
    consume,
    hourly,
    invoices,
    load,
    mark_sent,
    pdf_text,
    release,
    sheet_document,
    supply,
    with_file,
)

pytestmark = pytest.mark.django_db
D = "50000000047"


def run(network, until, issued):
    made = create_run(CLERK, network, until)
    jobs.launch(made.job)
    assert not made.parked.exists()
    assert not issue(CLERK, network, list(made.invoices.values_list("pk", flat=True)), issued).refusals


def standing(location):
    return (
        Invoice.objects.standing().filter(meter_point__market_location=location, kind="regular").order_by("first_day")
    )


def go_live():
    supply(Gemeinde="Hilden", **{"Abschlag ab": "01.01.2022", "Abschlagsbetrag": "50"})
    supply(location=B, Gemeinde="Hilden", **RLM)
    supply(location=C, Gemeinde="Haan")
    supply(location=D, Gemeinde="Haan", **{"Prognose kWh": "3.650"})
    load(
        "opening-balances",
        "Marktlokation;Abgerechnet bis;kWh;kW;Arbeit;Leistung;Messung;Konzessionsabgabe",
        f"{B};30.06.2022;1.616.600;950;3.000;4.000;300;484,98",
        *(f"{each};31.12.2021" for each in (A, C, D)),
    )
    old = [
        f"{A};ALT-1;Abschlag;01.07.2022;01.01.2022;30.06.2022;300;57;357",
        f"{C};ALT-2;Rechnung;01.07.2022;01.01.2021;31.12.2021;100;19;19;{FIRST}",
    ]
    assert [
        load("open-items", "Marktlokation;Rechnungsnummer;Art;Datum;Von;Bis;Netto;USt;Bezahlt;Lieferant", *old).created
        for _ in range(2)
    ] == [2, 0]


def test_a_year_ends_with_books_that_reconcile_to_the_cent():
    network = Network.named("hilden")
    go_live()
    # The price change: from 1 October, step 3 costs 1.3 ct.
    release(sheet_document("hilden-2022", valid_to="2022-09-30"), "--revision")
    dearer = sheet_document("hilden-2022", valid_from="2022-10-01", valid_to=None)
    dearer["tables"]["slp_energy"]["rows"][2]["price"] = "1.3000"
    release(dearer)
    load("load-profiles", *hourly("2022-07-01", "2023-01-01", 200, B))  # 4,417 hours: the year has 2,500,000 kWh.

    for month in Period(date(2022, 7, 1), date(2022, 12, 1)).by_month():
        run(network, month.last_day, month.end)
        payments.settle(CLERK, OpenItem.objects.filter(invoice__is_taken_over=False), month.end.replace(day=10))
    mark_sent()
    [reminder] = remind(CLERK, OpenItem.objects.all(), date(2022, 12, 15)).reminders
    assert all(each in pdf_text(storage.content_of(reminder)) for each in ("ALT-2", "100,00"))

    consume("01.01.2022;31.12.2022;36.500")
    consume("01.01.2022;31.12.2022;7.300", location=C)
    run(network, date(2022, 12, 31), date(2023, 1, 3))
    yearly = standing(A).get()
    # 27,300 kWh × 1.1449 ct + 9,200 × 1.3 ct; 96.00 + 10.91 + 4.10 in two slices; 36,500 × 0.27 ct.
    assert yearly.net == 31256 + 11960 + (7180 + 2420) + (816 + 275) + (307 + 103) + 9855
    assert yearly.prepaid == 35700 + 5 * 5950
    # Hilden's printed 5,130.44 and 8,083.72, its fees, and the levy on 2.5 GWh.
    assert sum(each.net for each in standing(B)) + 778498 == 513044 + 808372 + 40431 + 28976 + 75000

    # A rejection, because the supplier had changed; and the late correction.
    rejected = standing(C).get()
    take(remadv(rejected, False, "AJT+Z02+G_0079"))
    assert not payments.overdue(OpenItem.objects.filter(invoice=rejected), date(2023, 6, 1)).exists()
    supply({"Bis": "30.09.2022"}, {"Von": "01.10.2022", "Lieferant": SECOND}, location=C)
    payments.record_payment(CLERK, yearly, yearly.payable, date(2023, 1, 5))
    consume("01.01.2022;31.12.2022;32.850")
    for point in set(Correction.objects.values_list("invoice__meter_point", flat=True)):
        rebill(CLERK, [point], date(2023, 1, 10), keep_held=False)
    assert (Dispute.objects.get().state, [each.kwh for each in standing(C)]) == ("cancelled", [5460, 1840])
    payments.offset(CLERK, OpenItem.objects.filter(invoice__meter_point__market_location=A), date(2023, 1, 11))
    payments.settle(CLERK, OpenItem.objects.filter(amount__lt=0), date(2023, 1, 12))

    # The forgotten meter is accrued, and then estimated: 48.00 + 85.59 + 10.91 + 4.10 + 9.86.
    frozen = year_end.freeze(CLERK, network, date(2022, 12, 31))
    rows = json.loads(frozen.document)["rows"]
    assert sum(row[6] for row in rows if row[0] == "estimated") == 15846
    assert sum(row[6] for row in rows if row[0] not in ("estimated", "old_system")) == sum(
        each.net for location in (A, B, C) for each in standing(location)
    )
    assert (
        sum(Decimal(row[5]) for row in rows if row[3] == "energy" and row[0] != "old_system")
        == 32850 + 883400 + 7300 + 3650
    )
    [(forgotten, period)] = overdue_readings(network, date(2023, 1, 15))
    assert (forgotten.market_location, period) == (D, Period.year(2022))
    estimate_readings(CLERK, network, [forgotten.id], date(2023, 1, 15))
    run(network, date(2022, 12, 31), date(2023, 1, 16))
    assert (standing(D).get().net, invoices(market_location=D)[0]["estimated"]) == (15846, True)

    levies = levy_report(network, 2022)
    haan, _, hilden, _ = levies.grids
    assert (haan.total[1], haan.total[-1]) == (10950, Decimal("29.57"))
    assert hilden.total[-1] == Decimal("88.70") + Decimal("265.02") + Decimal("484.98")  # The last from the old system.
    assert "29,57" in pdf_text(levy_report(network, 2022, "Haan").file("pdf"))
    assert 29.57 in [
        cell for row in openpyxl.load_workbook(io.BytesIO(levies.file("xlsx"))).active.values for cell in row
    ]
    quantities = statements.billed_quantities(network, Period(date(2022, 1, 1), date(2024, 1, 1)))
    assert [row[5] for row in quantities if row[0] == A] == [36500, -36500, 32850]

    payments.settle(CLERK, OpenItem.objects.all(), date(2023, 1, 31))
    for month in Period(date(2022, 7, 1), date(2023, 2, 1)).by_month():
        assert reconcile(network, month).is_balanced
        close_month(CLERK, network, month)
    earned = sum(each.gross for location in (A, B, C, D) for each in standing(location)) + 11900
    assert sum(Payment.objects.values_list("amount", flat=True)) == earned
    with pytest.raises(UserError, match="abgeschlossen"):
        payments.record_payment(CLERK, yearly, 1, date(2023, 1, 31))
    with pytest.raises(IntegrityError), transaction.atomic():
        Payment.objects.create(network=network, invoice=yearly, day=date(2023, 1, 31), amount=1)
    assert "In Ordnung" in command("verify")


def test_a_month_that_does_not_reconcile_cannot_be_closed():
    supply()
    consume("01.01.2022;31.12.2022;1")
    network = Network.named("hilden")
    run(network, date(2022, 12, 31), date(2023, 1, 3))
    OpenItem.objects.update(amount=1)
    with pytest.raises(UserError, match="Differenz"):
        close_month(CLERK, network, Period.month_of(date(2023, 1, 1)))


def test_a_shadow_run_lists_the_differences_and_stores_nothing():
    for location in (A, B):
        supply(location=location)
        consume("01.01.2022;31.12.2022;35.000", location=location)
    old = "\n".join(
        [
            "Marktlokation;Von;Bis;Netto",
            *(f"{each};01.01.2022;31.12.2022;{net}" for each, net in ((A, "606,23"), (B, "606,22"), (C, "1"))),
        ]
    )
    result = with_file(old.encode(), "shadow_run", ..., "--network=hilden", "--json")
    assert (result["equal"], [(each["market_location"], each["difference"]) for each in result["differences"]]) == (
        1,
        [(B, "0.01"), (C, None)],
    )
    assert not Invoice.objects.exists()


def test_an_overdue_meter_is_estimated_from_its_last_period_and_degree_days():
    Network.objects.update(weighting="degree_days")
    network = Network.named("hilden")
    supply(Von="01.01.2021", Ablesemonat="März")
    load(
        "readings",
        "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl",
        f"{A};31.12.2020;0",
        f"{A};31.12.2021;2.000;10;1",
    )
    assert list(overdue_readings(network, date(2022, 3, 31))) == []
    [(point, _)] = overdue_readings(network, date(2022, 4, 1))
    estimate_readings(CLERK, network, [point.id], date(2022, 4, 1))
    # January to March are 170 + 150 + 130 per mille of 2,000 m³.
    assert list(network.meter_points.get().reading_set.filter(status="estimated").values_list("day", "value")) == [
        (date(2022, 3, 31), 2900)
    ]


def test_a_cut_off_within_an_invoice_takes_its_share():
    supply()
    consume("01.01.2022;31.12.2022;36.500")
    network = Network.named("hilden")
    run(network, date(2022, 12, 31), date(2023, 1, 3))
    rows = year_end.worked_out(network, date(2022, 6, 30))[1].rows
    # 181 of 365 days: 18,100 kWh, and of 417.89 and 96.00.
    assert [(row[0], row[5], row[6]) for row in rows if row[3] in ("base", "energy")] == [
        ("billed_later", "0", 4761),
        ("billed_later", "18100", 20723),
    ]
