import pytest

from backoffice import audit
from backoffice.access import roles
from billing.models import MeterPoint
from tests.support import FIRST, A, bill, command, sheet_document

POINT = {
    "market_location": A,
    "network": "hilden",
    "supplier": FIRST,
    "first_day": "2022-01-01",
    "profile": "slp",
    "meter_size": "G4",
    "levy_group": "tariff",
}
USED = {"market_location": A, "first_day": "2022-01-01", "last_day": "2022-12-31", "kwh": "35000"}


@pytest.fixture
def api(client, staff):
    token = command("create_token", staff(roles.BILLING_CLERK, name="edm").username).strip()

    def call(path, body=None):
        options = {"headers": {"Authorization": f"Bearer {token}"}}
        return (
            client.get(f"/api/v1/{path}", **options)
            if body is None
            else client.post(f"/api/v1/{path}", body, "application/json", **options)
        )

    return call


def test_from_meter_point_to_invoice(api):
    assert api("meter-points", [POINT]).json()["created"] == api("consumption", [USED]).json()["created"] == 1
    [period] = api(f"meter-points/{A}").json()["supply_periods"]
    assert api("meter-points", [period]).json()["unchanged"] == 1
    run = api("runs", {"network": "hilden", "until": "2022-12-31"}).json()
    assert {"state": "done", "invoices": 1, "parked": []}.items() <= api(f"runs/{run['id']}").json().items()
    bill()
    [invoice] = api("invoices?network=hilden").json()["items"]
    assert (invoice["gross"], invoice["from"], invoice["status"]) == ("721.41", "2022-01-01", "issued")
    assert api(f"invoices/{invoice['number']}/pdf").content.startswith(b"%PDF")
    assert b"xrechnung_3.0" in api(f"invoices/{invoice['number']}/xml").content
    assert api("invoices?offset=1").json() == {"count": 1, "items": []}
    sent = audit.history_of(MeterPoint.objects.get()).exclude(action__contains="Prognose aus der Jahresrechnung")
    assert {(entry.user_name, entry.channel) for entry in sent} == {("edm", "api")}


def test_sheets_and_quotes(api):
    [sheet] = api("sheets").json()["items"]
    assert api(f"sheets/{sheet['id']}").json() == sheet_document("hilden-2022")
    assert api("networks/hilden/quote?on=2022-01-01&kwh=35000").json()["net"] == "496.72"
    assert "kein freigegebenes" in api("networks/hilden/quote?on=2030-01-01&kwh=1").json()["errors"][0]


def test_a_json_number_has_a_decimal_point_and_is_never_a_float(api):
    api("meter-points", [POINT])
    api("consumption", [USED | {"kwh": 1.205}])
    assert str(MeterPoint.objects.get().consumption_set.get().kwh) == "1.205"


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ([POINT, POINT | {"market_location": "12345678910"}], 422, "Zeile 2, Spalte „Marktlokation“"),
        ([POINT | {"network": "duesseldorf"}], 422, "unbekannt"),
        ([POINT | {"colour": "red"}], 422, "colour"),
        ("[" * 5000, 400, "Ebenen"),
        ([POINT] * 20_000, 413, "2,5 MB"),
    ],
    ids=["check digit", "other network", "unknown key", "deep", "large"],
)
def test_bad_input_stores_nothing(api, body, status, message):
    response = api("meter-points", body)
    assert (response.status_code, message in response.json()["errors"][0]) == (status, True)
    assert not MeterPoint.objects.exists()
