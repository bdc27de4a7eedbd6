"""PRICAT 27003: a supplier checks a disconnection's invoice against the prices that it got beforehand."""

import json
from collections.abc import Collection
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Exists, OuterRef
from django.utils import timezone

from backoffice.storage import sha256
from backoffice.values.money import euros
from backoffice.values.periods import german_date
from billing.calculation.bills import LATE_FLAT, LATE_VARIABLE
from billing.calculation.interest import FLAT_FEE
from billing.market import outbox
from billing.market.edifact.envelope import Segment, midnight, moment, new_reference, number, partner
from billing.market.edifact.invoic import ARTICLE_IDS, LATE_ARTICLE_IDS
from billing.models import LateCharge, PaymentRules, Supplier, SupplyPeriod, Transaction
from billing.models.exchange import Direction
from tariffs.models import Network
from tariffs.pricing.sheet import Sheet

PRICE_LIST = "27003"


def _late_prices(network: Network) -> list[tuple[str, Decimal]]:
    """Of a network that charges for late payment. The variable article has no price of its own."""
    rules = PaymentRules.of(network)
    has_charged = LateCharge.objects.filter(billed_with__network=network).exists()
    if not (has_charged or rules.interest_level or rules.second_fee or rules.third_fee):
        return []
    return [(LATE_ARTICLE_IDS[LATE_FLAT], euros(FLAT_FEE)), (LATE_ARTICLE_IDS[LATE_VARIABLE], Decimal(0))]


def _positions(sheet: Sheet, late_prices: list[tuple[str, Decimal]]) -> list[Segment]:
    prices = sorted((ARTICLE_IDS[each.code], each.price) for each in sheet.services if each.code in ARTICLE_IDS)
    segments: list[Segment] = []
    for position, (article, price) in enumerate([*prices, *late_prices], 1):
        segments += [("LIN", str(position), "", [article, "Z09"]), ("PRI", ["CAL", number(price)])]
    return segments


def _head(sender: str, receiver: str, document: str, valid_from: date, earlier: str) -> list[Segment]:
    return [
        ("BGM", "Z54", document),
        moment("137", timezone.now()),
        midnight("157", valid_from),
        *([("RFF", ["ACW", earlier])] if earlier else []),
        ("RFF", ["Z13", PRICE_LIST]),
        partner("MR", receiver),
        partner("MS", sender),
        ("CUX", ["2", "EUR", "8"]),
        ("PGI", "9"),
    ]


def supplying_codes(network: Network, since: date) -> list[str]:
    supplies = SupplyPeriod.objects.filter(meter_point__network=network).exclude(last_day__lt=since)
    suppliers = Supplier.objects.filter(is_end_customer=False).filter(Exists(supplies.filter(supplier=OuterRef("pk"))))
    return list(suppliers.values_list("code", flat=True))


@transaction.atomic
def queue_price_lists(network: Network, receivers: Collection[str], since: date) -> None:
    """Of each sheet that holds on that day or later, unless a receiver has these prices for it."""
    sheets = [sheet for period, sheet in network.timeline().entries if period.end > since]
    late_prices = _late_prices(network)
    if late_prices and not sheets:  # Late charges outlast the last sheet.
        sheets = [sheet for _, sheet in network.timeline().entries[-1:]]
    lists = [(sheet.valid_from, positions) for sheet in sheets if (positions := _positions(sheet, late_prices))]
    if not lists:
        return
    network.lock()
    earlier = Transaction.objects.filter(network=network, direction=Direction.OUT, use_case=PRICE_LIST)
    digests = {}
    documents = {}
    for receiver, key, digest, document in earlier.order_by("pk").values_list("partner", "key", "digest", "number"):
        digests[receiver, key] = digest
        documents[receiver] = document
    letters = []
    for receiver in receivers:
        for valid_from, positions in lists:
            digest = sha256(json.dumps(positions).encode())
            if digests.get((receiver, str(valid_from))) == digest:
                continue
            document = new_reference()
            head = _head(network.market_code, receiver, document, valid_from, documents.get(receiver, ""))
            documents[receiver] = document
            summary = f"Preise für Sperrung, Entsperrung und Verzug ab {german_date(valid_from)}"
            about = {"number": document, "key": str(valid_from), "digest": digest}
            letters.append(
                outbox.letter(network, receiver, "PRICAT", PRICE_LIST, [*head, *positions], summary, **about)
            )
    outbox.queue(letters)
