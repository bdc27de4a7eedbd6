"""The decision trees for disconnections and reconnections: E_1000 and E_1003 to E_1006."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from backoffice.values.periods import Period
from billing.market.deadlines import working_days_after
from billing.market.processes.facts import Site

DISCONNECT, RECONNECT, CANCEL = "17115", "17117", "39000"
LEAD, LEAD_OF_A_FIXED_DAY, DAYS_TO_DISCONNECT = 6, 12, 6  # Working days.
DAYS_TO_RECONNECT = DAYS_TO_ANSWER = 1


class Verdict(NamedTuple):
    tree: str
    code: str
    text: str
    is_yes: bool = False
    needs_remark: bool = False


def _tree(name: str, yes: str, remarked: str = "", **texts: str) -> dict[str, Verdict]:
    return {code: Verdict(name, code, text, code in yes, code in remarked) for code, text in texts.items()}


TO_DISCONNECT = _tree(
    "E_1000",
    yes="A08 A09",
    remarked="A05 A09",
    A01="Die Marktlokation ist schon gesperrt",
    A10="Ein Sperrauftrag liegt schon vor",
    A11="Der Lieferant ist nicht an allen Tagen des Zeitraums zugeordnet",
    A02="Die Marktlokation hat mehrere Zähler",
    A03="Die Marktlokation wird nicht nach Standardlastprofil abgerechnet",
    A12="Im Zeitraum beginnt eine neue Belieferung",
    A05="Ein Grund verhindert die Sperrung",
    A06=f"Der feste Termin liegt nicht {LEAD_OF_A_FIXED_DAY} Werktage nach dem Eingang",
    A07=f"Der früheste Termin liegt nicht {LEAD} Werktage nach dem Eingang",
    A08="Angenommen, zum Preis des Preisblatts",
    A09="Angenommen, nach Aufwand",
)
TO_RECONNECT = _tree(
    "E_1004",
    yes="A03",
    remarked="A99",
    A01="Die Marktlokation ist nicht gesperrt",
    A04="Ein Entsperrauftrag liegt schon vor",
    A99="Sonstiger Grund",
    A03="Angenommen",
)
TO_CANCEL = _tree(
    "E_1006",
    yes="A01 A03 A04",
    A06="Der Auftrag war abgelehnt",
    A01="Der Entsperrauftrag ist storniert",
    A02="Die Entsperrung ist schon ausgeführt",
    A03="Bis zum Vortag storniert",
    A04="Am Tag der Sperrung storniert",
    A05="Die Sperrung ist schon ausgeführt oder versucht",
)
DISCONNECTED = _tree(
    "E_1003",
    yes="A07",
    remarked="A04 A05 A06",
    A07="Gesperrt",
    A08="Nicht gesperrt: niemand angetroffen",
    A02="Nicht gesperrt: Zutritt verweigert",
    A03="Nicht gesperrt: jemand war da und hat nicht geöffnet",
    A01="Nicht gesperrt: rechtlicher Grund, etwa eine einstweilige Verfügung",
    A04="Nicht gesperrt: Verhinderungsgrund",
    A05="Nicht gesperrt: kein Zugang, nicht gefunden, oder Kunde oder Lieferant gewechselt",
    A06="Nicht gesperrt: technischer Grund",
)
RECONNECTED = _tree("E_1005", yes="A01", remarked="A02", A01="Entsperrt", A02="Nicht entsperrt")
RECONNECTED_UNASKED = Verdict("E_1020", "A01", "Entsperrt", True)  # For a new supply.


class Supplied(NamedTuple):
    """What the trees ask of a meter point."""

    site: Site
    is_off: bool
    ordered_days: Sequence[Period]  # Of its open disconnections.
    has_further_meters: bool


def days_for(first_day: date, is_fixed: bool) -> Period:
    return Period.inclusive(first_day, first_day if is_fixed else working_days_after(first_day, DAYS_TO_DISCONNECT))


def obstacle(supplier: str, first_day: date, point: Supplied) -> Verdict | None:
    """Steps 10 to 70, which ask about all six working days even of a fixed date."""
    days = days_for(first_day, is_fixed=False)
    holdings = point.site.holdings
    holds = {
        "A01": point.is_off,
        "A10": any(map(days.overlaps, point.ordered_days)),
        "A11": days.without(each.period for each in holdings if each.supplier == supplier),
        "A02": point.has_further_meters,
        "A03": point.site.is_hourly,
        "A12": any(days.holds(each.period.start) for each in holdings),
    }
    return next((TO_DISCONNECT[code] for code, is_so in holds.items() if is_so), None)


def lateness(first_day: date, is_fixed: bool, received: date) -> Verdict | None:
    is_timely = first_day >= working_days_after(received, LEAD_OF_A_FIXED_DAY if is_fixed else LEAD)
    return None if is_timely else TO_DISCONNECT["A06" if is_fixed else "A07"]


def cancelling(is_reconnection: bool, is_done: bool, received: date, planned: date) -> Verdict:
    if is_reconnection:
        return TO_CANCEL["A02" if is_done else "A01"]
    return TO_CANCEL["A05" if is_done else "A03" if received < planned else "A04"]
