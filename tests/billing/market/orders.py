"""Suppliers who order disconnections."""

from itertools import count

from django.utils import timezone

from tests.billing.market.exchange import receive, sent
from tests.support import FIRST, HILDEN_CODE, A

_numbers = count(1)


def message(kind, category, number, sender, before, use_case, after=()):
    version = {"ORDERS": "D:09B:UN:1.4c", "ORDCHG": "D:20B:UN:1.2"}[kind]
    head = [f"BGM+{category}+{number}", f"DTM+137:{timezone.now():%Y%m%d%H%M}?+00:303", *before, f"RFF+Z13:{use_case}"]
    contact = ["CTA+IC+:Inkasso", "COM+?+492103555:TE"] if kind == "ORDERS" else []
    body = [*head, f"NAD+MS+{sender}::332", *contact, f"NAD+MR+{HILDEN_CODE}::332", *after, "UNS+S"]
    reference = next(_numbers)
    return [f"UNH+{reference}+{kind}:{version}", *body, f"UNT+{len(body) + 2}+{reference}"]


def interchange(*messages, sender=FIRST):
    head = f"UNB+UNOC:3+{sender}:502+{HILDEN_CODE}:502+{timezone.now():%y%m%d:%H%M}+R1"
    return "'".join([head, *(segment for each in messages for segment in each), f"UNZ+{len(messages)}+R1", ""])


def send(*messages, sender=FIRST):
    return receive(interchange(*messages, sender=sender))


def disconnect(day, number="S1", location=A, sender=FIRST, qualifier=469):
    when = [f"DTM+{qualifier}:{str(day).replace('-', '')}0700?+00:303"]
    return message("ORDERS", "Z51", number, sender, when, 17115, ["NAD+DP", f"LOC+172+{location}"])


def reconnect(number="E1", location=A, sender=FIRST):
    return message("ORDERS", "Z52", number, sender, ["IMD++Z53"], 17117, ["NAD+DP", f"LOC+172+{location}"])


def cancellation(order="S1", category="Z51", sender=FIRST):
    return message("ORDCHG", category, f"X{next(_numbers)}+1", sender, [f"RFF+ON:{order}"], 39000)


def answers():
    """The verdict of each answer, result and complaint that is due, once makotest has read them."""
    verdicts = ("AJT", "STS+Z37", "STS+Z38", "ERC")
    return [segment for each in sent() for segment in each if segment.startswith(verdicts)]
