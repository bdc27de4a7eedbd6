"""Takes in an EDIFACT file, whole or not at all."""

from collections.abc import Iterable
from datetime import date

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from backoffice import audit, storage
from backoffice.access.actors import Actor
from backoffice.decoding import is_garbled
from backoffice.errors import UserError, quoted
from backoffice.values.money import german_euros
from billing import models
from billing.accounts.loading import Point, find_points
from billing.accounts.open_months import open_day
from billing.intake.changes import Changes
from billing.market.edifact import mscons, remadv
from billing.market.edifact.interchange import Message, read_messages, require
from billing.market.metered_values import store_location
from billing.metering.load_profiles import withdraw_hours
from billing.metering.measurements import withdraw_given
from billing.receivables.disputes import open_dispute
from billing.receivables.payments import record_payment, unbooked_part
from tariffs.models import Network

_WITH_VALUES = (mscons.READINGS, mscons.LOAD_PROFILE, mscons.ENERGY)
_USE_CASES = {
    "MSCONS": (*_WITH_VALUES, mscons.WITHDRAWAL),
    "REMADV": (remadv.PAYMENT, remadv.REJECTION),
}


def import_messages(actor: Actor, name: str, content: bytes) -> Changes:
    changes = Changes(actor, name)
    try:
        messages = read_messages(content)
        with transaction.atomic():
            record_ids = [_take_in(message, changes) for message in messages]
            changes.finish()
            _keep_original(content, [record_id for record_id in record_ids if record_id])
    except UserError as error:
        raise error.within(changes.source) from None
    return changes


def _keep_original(content: bytes, record_ids: list[int]) -> None:
    if record_ids:
        path = f"messages/{timezone.localdate():%Y/%m}/{storage.sha256(content)[:24]}.edi"
        models.Message.objects.filter(pk__in=record_ids).update(**storage.store(path, content))


def _networks(message: Message, actor: Actor) -> list[Network]:
    """An operator's own metering system may name it as the sender of measurements."""
    codes = {message.receiver.at(1)}
    if message.type == "MSCONS":
        codes.add(message.sender.at(1))
    networks = list(actor.visible(Network.objects.filter(market_code__in=codes - {""})))
    if not networks:
        raise message.receiver.error(
            "Die Nachricht gilt einem anderen Empfänger: Keines Ihrer Netze hat die Codenummer "
            f"{quoted(message.receiver.at(1))}."
        )
    return networks


def _use_case(message: Message) -> str:
    if message.type not in _USE_CASES:
        raise message.segments[0].error("Gelesen werden nur MSCONS und REMADV.")
    use_case = message.use_case.at(0, 1)
    if use_case not in _USE_CASES[message.type]:
        raise message.use_case.error(
            f"Dieser Prüfidentifikator wird nicht gelesen. Möglich: {', '.join(_USE_CASES[message.type])}."
        )
    return use_case


def _take_in(message: Message, changes: Changes) -> int | None:
    """Returns the id of the message's record, or None if it was read before."""
    use_case = _use_case(message)
    networks = _networks(message, changes.actor)
    sender = message.sender.at(1)[:35]
    if models.Message.objects.filter(digest=message.digest).exists():
        changes.unchanged += 1
        return None
    same_number = models.Message.objects.filter(sender=sender, number=message.number, use_case=use_case)
    if message.type == "REMADV" and same_number.exists():
        raise require(message.segments, "BGM").error("Ein anderes Avis mit dieser Nummer ist bereits gebucht.")
    record = models.Message.objects.create(
        network=networks[0],
        sender=sender,
        number=message.number,
        use_case=use_case,
        digest=message.digest,
        file_name=changes.source,
    )
    changes.message_id = record.pk
    if message.type == "REMADV":
        concerned = _book(message, networks, changes)
    elif use_case == mscons.WITHDRAWAL:
        concerned = _withdraw(message, networks, changes)
    else:
        concerned = _store(message, networks, changes)
    # Networks may share a Codenummer, so only the contents tell whose message it is.
    if concerned and record.network_id not in concerned:
        record.network_id = min(concerned)
        record.save(update_fields=["network"])
    audit.record(changes.actor, record, f"Eingelesen aus {changes.source}")
    return record.pk


def _store(message: Message, networks: list[Network], changes: Changes) -> set[int]:
    """Like its two siblings, it returns the ids of the networks that the message concerns."""
    concerned = set()
    for location in mscons.locations(message):
        point = _point(location, networks)
        concerned.add(point.network_id)
        try:
            store_location(location, point, changes)
        except UserError as error:
            if location.hours:  # Other values name their own segment.
                raise location.segment.error(error) from None
            raise
    return concerned


def _point(location: mscons.Location, networks: list[Network]) -> Point:
    field = "market_location" if location.identifier.isdigit() else "metering_point"
    points = find_points(network__in=networks, **{field: location.identifier}) if location.identifier else []
    if not points:
        raise location.segment.error(
            f"Die Marktlokation oder der Zählpunkt {quoted(location.identifier)} ist in diesem Netz unbekannt."
        )
    return points[0]


def _withdraw(message: Message, networks: list[Network], changes: Changes) -> set[int]:
    reference = require(message.segments, "RFF+ACW")
    earlier = models.Message.objects.filter(
        network__market_code__in={network.market_code for network in networks},
        sender=message.sender.at(1),
        number=reference.at(0, 1),
        use_case__in=_WITH_VALUES,
    )
    if not earlier.exists():
        raise reference.error("Die zurückgezogene Nachricht dieses Absenders wurde hier nicht eingelesen.")
    place = require(message.segments, "LOC")
    values = Q(message__in=earlier)
    if place.at(1):
        values &= Q(meter_point=_point(mscons.Location(place), networks).id)
    concerned: set[int] = set()
    for kind in (models.Consumption, models.Reading, models.LoadDay):
        concerned.update(kind.objects.filter(values).values_list("meter_point__network", flat=True).distinct())
    if not concerned <= {network.pk for network in networks}:
        raise reference.error("Die zurückgezogene Nachricht betrifft ein Netz, für das Sie nicht zuständig sind.")
    for model in (models.Consumption, models.Reading):
        withdraw_given(model.objects.filter(values), changes)
    withdraw_hours(models.LoadDay.objects.filter(values), changes)
    return concerned


def _book(message: Message, networks: Iterable[Network], changes: Changes) -> set[int]:
    concerned = set()
    written_at = require(message.segments, "DTM+137").moment()
    dated = min(timezone.localdate(), timezone.localdate(written_at))
    for advice in remadv.advices(message):
        invoice = models.Invoice.objects.filter(
            network__in=networks, number=advice.number, supplier__code=message.sender.at(1), replacement=None
        ).first()
        if invoice is None or invoice.issue_date is None:
            raise advice.segment.error(f"Eine Rechnung {quoted(advice.number)} an diesen Absender ist unbekannt.")
        try:
            if message.use_case.at(0, 1) == remadv.REJECTION:
                _dispute(invoice, advice.reason, dated, changes)
            elif advice.due != invoice.payable:
                raise UserError(
                    f"Der Betrag {german_euros(advice.due)} ist nicht der der Rechnung "
                    f"({german_euros(invoice.payable)})."
                )
            elif advice.paid:
                _pay(invoice, max(dated, invoice.issue_date), f"Avis {message.number}", changes)
        except UserError as error:
            raise advice.segment.error(error) from None
        changes.created += 1
        concerned.add(invoice.network_id)
    return concerned


def _dispute(invoice: models.Invoice, reason: str, day: date, changes: Changes) -> None:
    open_dispute(changes.actor, invoice, reason or "Ohne Begründung", day)
    if is_garbled(reason):  # No cause to refuse the file: its numbers and amounts read alike in either encoding.
        changes.remarks.append(
            f"In der Begründung zu {invoice} sind Zeichen entstellt: "
            "Die Datei mischt UTF-8 mit einer anderen Kodierung."
        )


def _pay(invoice: models.Invoice, day: date, reference: str, changes: Changes) -> None:
    """The bank statement may have been faster than the advice, which then books only what is left."""
    rest = unbooked_part(invoice)
    if not rest:
        changes.remarks.append(f"Die Zahlung zu {invoice} war bereits gebucht und wird nicht noch einmal gebucht.")
        return
    if rest != invoice.payable:
        changes.remarks.append(
            f"Zu {invoice} waren {german_euros(invoice.payable - rest)} bereits gebucht. Gebucht wird nur der Rest "
            f"von {german_euros(rest)}."
        )
    record_payment(changes.actor, invoice, rest, open_day(invoice.network, day), reference)
