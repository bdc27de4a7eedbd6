from datetime import date
from decimal import Decimal

import pytest
from django.db import DataError, connection

from backoffice.bulk import insert_rows, read_rows, update_rows
from billing.calculation.supply_history import SupplyRow
from billing.models import BalancingPrice, Invoice, MeterPoint, Supplier, SupplyPeriod
from tariffs.models import Network
from tests.benchmarks.generator import location
from tests.support import bill, consume, supply

pytestmark = pytest.mark.django_db

WHOLE_READS = "SELECT seq_scan FROM pg_stat_xact_user_tables WHERE relname = 'billing_supplyperiod'"
INVOICES_READ = "SELECT idx_tup_fetch + seq_tup_read FROM pg_stat_xact_user_tables WHERE relname = 'billing_invoice'"
AWKWARD = ["", "NULL", "{a,b}", "%s {}", 'O\'Brien "&" \\ Söhne']


def answer_to(statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.description and cursor.fetchone()[0]


def test_each_of_many_rows_gets_its_own_values():
    months = [date(2000 + n, 1, 1) for n in range(123)]
    insert_rows(BalancingPrice, ("month", "value"), [(month, Decimal("1.50")) for month in months])
    ids = list(BalancingPrice.objects.order_by("month").values_list("pk", flat=True))
    rows = [(months[n].replace(month=2), Decimal(f"{n}.10"), ids[n]) for n in range(1, 123)]
    update_rows(BalancingPrice, ("month", "value"), rows[::-1])
    stored = [
        (month, str(value)) for month, value in BalancingPrice.objects.order_by("pk").values_list("month", "value")
    ]
    assert stored == [(months[0], "1.50"), *((date(2000 + n, 2, 1), f"{n}.10") for n in range(1, 123))]


def test_text_stays_text_and_the_later_of_two_rows_wins():
    ids = [Supplier.objects.create(code=f"K{n}", name="Alt").pk for n in range(len(AWKWARD))]
    rows = [(name, n % 2 == 1, pk) for n, (name, pk) in enumerate(zip(AWKWARD, ids, strict=True))]
    update_rows(Supplier, ("name", "is_end_customer"), [("Früher", True, ids[0]), *rows])
    assert list(Supplier.objects.filter(pk__in=ids).order_by("pk").values_list("name", "is_end_customer", "pk")) == rows


@pytest.mark.parametrize("months", [(None, None, None), (None, 0, 12)])
def test_nothing_stays_nothing_beside_numbers(months):
    network = Network.objects.create(code="probe", name="Probe")
    rows = [(f"5100000000{n}", network.pk, month) for n, month in enumerate(months)]
    insert_rows(MeterPoint, ("market_location", "network_id", "reading_month"), rows)
    stored = MeterPoint.objects.order_by("pk")
    assert tuple(stored.values_list("reading_month", flat=True)) == months
    update_rows(
        MeterPoint, ("reading_month",), [(month, each.pk) for month, each in zip(months[::-1], stored, strict=True)]
    )
    assert tuple(stored.values_list("reading_month", flat=True)) == months[::-1]


def test_text_that_is_too_long_is_never_cut_off():
    supplier = Supplier.objects.create(code="K1", name="Alt")
    if connection.vendor == "postgresql":
        with pytest.raises(DataError):
            update_rows(Supplier, ("name",), [("x" * 999, supplier.pk)])
    else:
        update_rows(Supplier, ("name",), [("x" * 999, supplier.pk)])
        assert Supplier.objects.get(code="K1").name == "x" * 999


@pytest.mark.parametrize("count", [3, 30])
@pytest.mark.parametrize("collection", [list, set, dict.fromkeys])
def test_few_and_many_ids_choose_the_same_rows(count, collection):
    made = Supplier.objects.filter(code__startswith="K").order_by("pk")
    ids = [Supplier.objects.create(code=f"K{n}", name="Gas").pk for n in range(count + 2)]
    assert [each.pk for each in made.filter(pk__in=collection(ids[2:]))] == ids[2:]
    assert [each.pk for each in made.exclude(pk__in=collection(ids[2:]))] == ids[:2]


def test_rows_are_read_with_the_types_that_the_models_give():
    supply()
    names = SupplyRow._fields
    periods = SupplyPeriod.objects.order_by("first_day")
    assert repr(list(read_rows(periods, *names))) == repr(list(periods.values_list(*names))) != "[]"
    assert list(read_rows(periods.filter(pk__in=[]), *names)) == list(read_rows(periods.filter(pk=0), *names)) == []


def test_a_large_import_into_small_tables_reads_them_by_their_indexes():
    """The guard against overlaps runs for each row, with the plan that it made for the first."""
    supply()
    is_postgresql = connection.vendor == "postgresql"
    if is_postgresql:
        answer_to("ANALYZE billing_supplyperiod")
        before = answer_to(WHOLE_READS)
    supply(*({"Marktlokation": location(index)} for index in range(200)))
    assert SupplyPeriod.objects.count() == 201
    assert not is_postgresql or answer_to(WHOLE_READS) - before < 100


def test_the_guard_reads_few_invoices_for_each_new_one_whatever_the_statistics_say():
    """They were taken while there was no invoice. Reading all earlier ones would make 150 for each."""
    count = 300
    supply(*({"Marktlokation": location(index)} for index in range(count)))
    consume("01.01.2022;31.12.2022;9.000", location=location(0))
    is_postgresql = connection.vendor == "postgresql"
    if is_postgresql:
        answer_to("ANALYZE billing_invoice")
    bill(issue=False)
    row = Invoice.objects.values().get()
    others = MeterPoint.objects.exclude(pk=row["meter_point_id"]).values_list("pk", flat=True)
    before = is_postgresql and answer_to(INVOICES_READ)
    Invoice.objects.bulk_create(Invoice(**row | {"id": None, "meter_point_id": pk}) for pk in others)
    assert not is_postgresql or answer_to(INVOICES_READ) - before < count * 10
    assert Invoice.objects.count() == count
