"""The files that went in and out. A sent INVOIC is the original invoice (§ 14b UStG)."""

from collections.abc import Collection, Iterator, Mapping

from django.db.models import Q, QuerySet

from backoffice import storage
from billing.models import Interchange, Invoice, Message, Transaction
from tariffs.models import Network


def audit_messages(
    invoices: QuerySet[Invoice], networks: Collection[int], stored_on: Mapping[str, object]
) -> Iterator[tuple[str, bytes]]:
    """Those about these invoices, and the networks' others of the period. None that names another network."""
    foreign = Transaction.objects.exclude(network__in=networks).exclude(interchange=None)
    shared = Q(sha256__in=foreign.values("interchange__sha256"))
    shared |= Q(sha256__in=Message.objects.exclude(network__in=networks).values("sha256"))
    has_all_networks = not Network.objects.exclude(pk__in=networks).exists()
    of_period = Q(**stored_on) if has_all_networks else Q(network__in=networks, **stored_on)
    about_invoices = Q(pk__in=Transaction.objects.filter(invoice__in=invoices).values("interchange"))
    interchanges = Interchange.objects.filter(Q(of_period, pk__isnull=False) | about_invoices).exclude(
        state=Interchange.State.FAILED
    )
    # Before there were interchanges, a message alone knew its file.
    messages = Message.objects.filter(of_period, transactions=None).exclude(path="")
    seen = set()
    for files in (interchanges, messages):
        for file in files.exclude(shared).order_by("pk").iterator():
            if file.sha256 not in seen:
                seen.add(file.sha256)
                yield f"Nachrichten/{file.path.removeprefix('messages/')}", storage.content_of(file)
