"""A change of a meter point's facts deletes its appointments, and its horizon if the change lies before that.

A change of its names marks its words in the search index as outdated.
"""

from backoffice.guards import Consequence, Recording

_ANY = ("INSERT", "UPDATE", "DELETE")
_APPOINTMENTS = "DELETE FROM billing_appointment WHERE meter_point_id = ROW.meter_point_id"
_HORIZON = "DELETE FROM billing_horizon WHERE meter_point_id = ROW.meter_point_id"
_FEEDING_POINT = "(SELECT meter_point_id FROM billing_feedin WHERE id = ROW.feed_in_id)"
_CANCELS_REGULAR = "EXISTS (SELECT 1 FROM billing_invoice WHERE id = ROW.cancels_id AND kind = 'regular')"
_FIRST_DAYS = {"consumption": "first_day", "reading": "day", "furtherreading": "day", "loadday": "day"}
_OF_SUPPLIES = ("first_day", "last_day", "supplier_id", "profile", "customer", "is_new_customer")
_OUTDATED = "INSERT INTO billing_searchword (point_id, word) VALUES (ROW.{}, '')"
_NAMED = "street, postcode, town, municipality, metering_point, meter_number"

CONSEQUENCES = [
    Consequence("words", "billing_meterpoint", ("INSERT", f"UPDATE OF {_NAMED}", "DELETE"), (_OUTDATED.format("id"),)),
    *(
        Consequence(f"words_{name}", f"billing_{name}", events, (_OUTDATED.format("meter_point_id"),), when)
        for name, events, when in (
            ("supplyperiod", ("INSERT", "UPDATE OF customer", "DELETE"), "1 = 1"),
            ("furthermeter", _ANY, "1 = 1"),
            ("reading", ("INSERT",), "ROW.meter_number <> ''"),
        )
    ),
    *(
        Consequence(
            name, f"billing_{name}", ("INSERT", "UPDATE"), (_APPOINTMENTS, f"{_HORIZON} AND open_from > ROW.{day}")
        )
        for name, day in _FIRST_DAYS.items()
    ),
    *(
        Consequence(name, f"billing_{name}", _ANY, (_APPOINTMENTS, _HORIZON))
        for name in ("openingbalance", "writtenoffvacancy", "furthermeter")
    ),
    Consequence("terms", "billing_supplyperiod", ("UPDATE",), (_APPOINTMENTS,)),
    Consequence("supply", "billing_supplyperiod", ("INSERT", "DELETE"), (_APPOINTMENTS, _HORIZON)),
    Consequence(
        "supply_days",
        "billing_supplyperiod",
        ("UPDATE",),
        (_HORIZON,),
        " OR ".join(
            f"OLD.{name} <> NEW.{name} OR (OLD.{name} IS NULL) <> (NEW.{name} IS NULL)" for name in _OF_SUPPLIES
        ),
    ),
    *(
        Consequence(
            name, f"billing_{name}", _ANY, (_APPOINTMENTS,), lock="billing_meterpoint WHERE id = ROW.meter_point_id"
        )
        for name in ("serviceorder", "feedin", "keptbalancing")
    ),
    Consequence(
        "fedmonth",
        "billing_fedmonth",
        _ANY,
        (_APPOINTMENTS.replace("ROW.meter_point_id", _FEEDING_POINT),),
        lock=f"billing_meterpoint WHERE id = {_FEEDING_POINT}",
    ),
    Consequence("point", "billing_meterpoint", ("UPDATE",), (_APPOINTMENTS.replace("ROW.meter_point_id", "ROW.id"),)),
    Consequence(
        "cancelling",
        "billing_invoice",
        ("INSERT",),
        (_APPOINTMENTS, f"{_HORIZON} AND open_from > ROW.first_day AND {_CANCELS_REGULAR}"),
        "ROW.kind = 'cancellation'",
    ),
    Consequence("discarding", "billing_invoice", ("DELETE",), (_APPOINTMENTS,)),
    Consequence(
        "issuing",
        "billing_invoice",
        ("UPDATE OF number",),
        (f"{_APPOINTMENTS} AND family = 'settlement'",),
        "ROW.kind = 'regular'",
    ),
]


MEASUREMENTS = ("Consumption", "Reading", "FurtherReading", "LoadDay")
_IMPORTED = (
    "Supplier", "MeterPoint", "SupplyPeriod", "FurtherMeter", "VolumeDay", "OpeningBalance", "RevenueCap",
    "CalorificValue", "Temperature", "NetworkInput", "BalancingPrice", "Allocation", "CustomerValue", "KeptBalancing",
    "ReadingRequest", "ServiceOrder", "Transaction",
)  # fmt: skip
_LOG = "billing_recordingupload", "billing_recordedchange"
# All that an import can change, so that it can be undone.
RECORDINGS = {
    each.label: each
    for each in (
        Recording("tariffs.Network", *_LOG),
        *(Recording(f"billing.{name}", *_LOG) for name in _IMPORTED),
        *(Recording(f"billing.{name}", *_LOG, only=("state",)) for name in MEASUREMENTS),
    )
}
