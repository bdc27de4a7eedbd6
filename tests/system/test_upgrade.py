"""What an upgrade does about the defaults of earlier releases."""

import pytest

from tests.installation import Installation, unpack
from tests.support import SECOND
from tests.system.test_installation import RELEASES
from tests.system.test_stored_faults import START_PAGE

MONEY = (
    "SELECT id, number, net, payable FROM billing_invoice WHERE number IS NOT NULL",
    "SELECT invoice_id, amount FROM billing_openitem",
)
STRANGER = "9870013800007"


@pytest.mark.parametrize("release", RELEASES[:2], ids=lambda path: path.name)
def test_it_books_nothing_and_names_what_is_now_known_to_be_wrong(release, tmp_path):
    unpack(release, tmp_path)
    with Installation(tmp_path / "data", sqlite=True) as old:
        old.sql(f"UPDATE billing_message SET sender = '{STRANGER}' WHERE use_case = '13009'")
        old.sql("UPDATE billing_supplyperiod SET levy_group = 'cooking' WHERE profile = 'slp'")
        before = [old.sql(query) for query in MONEY]
        old.run("migrate")
        assert [old.sql(query) for query in MONEY] == before
        assert old.count("billing_supplyperiod WHERE is_for_cooking <> (profile = 'slp')") == 0
        old.sql(f"UPDATE tariffs_network SET default_supplier = '{SECOND}'")
        page = old.python(START_PAGE)
        assert all(text in page for text in (STRANGER, "als dem Grundversorger", "noch nicht nach den berichtigten"))
        assert "als dem Grundversorger" in old.run("verify")
        old.run("corrections", "--check")
        assert "noch nicht nach den berichtigten" not in old.python(START_PAGE)


def test_another_networks_account_that_nobody_of_both_entered_is_withheld(tmp_path):
    unpack(RELEASES[1], tmp_path)
    with Installation(tmp_path / "data", sqlite=True) as old:
        iban = "DE02100500000054540402"
        old.sql(f"UPDATE tariffs_network SET iban = '{iban}' WHERE code <> 'hilden'")
        old.sql(f"UPDATE billing_paymentrules SET further_accounts = '{iban}'")
        old.run("migrate")
        assert old.sql("SELECT further_accounts, withheld_accounts FROM billing_paymentrules") == [("", iban)]
        assert iban in old.python(START_PAGE)
