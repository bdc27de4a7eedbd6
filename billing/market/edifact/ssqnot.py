"""SSQNOT 5.7 reports a network account's Mehr- or Mindermenge of a month. Its times are UTC."""

from datetime import UTC, datetime

from backoffice.values.periods import Period, gas_day_start
from billing.market.edifact.envelope import Segment, partner

REPORT = "70095"


def report(
    number: str, month: Period, kwh: int, account: str, sender: str, receiver: str, now: datetime
) -> list[Segment]:
    """Positive `kwh` are a Mindermenge."""
    days = "".join(f"{gas_day_start(day).astimezone(UTC):%Y%m%d%H%M}" for day in month)
    return [
        ("BGM", ["BAG", "", "332"], number),
        ("DTM", ["Z05", "0", "805"]),
        ("DTM", ["137", f"{now.astimezone(UTC):%Y%m%d%H%M}", "203"]),
        ("DTM", ["Z01", days, "719"]),
        ("RFF", ["Z13", REPORT]),
        partner("MS", sender),
        partner("MR", receiver),
        ("LIN", "1"),
        ("LOC", "Z99"),
        ("DTM", ["2", days, "719"]),
        ("QTY", ["ZY2" if kwh > 0 else "ZY0", str(abs(kwh)), "KWH"]),
        ("STS", ["A1G", "", "332"]),
        ("NAD", "ZSH", [account, "", "332"]),
        ("UNS", "S"),
    ]
