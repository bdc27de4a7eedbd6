"""Issued invoices as files."""

import secrets
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.db.models import QuerySet
from django.utils import timezone

from backoffice import jobs, storage
from backoffice.actors import Actor
from backoffice.backup import write_backup
from backoffice.bulk import batches
from backoffice.errors import UserError
from backoffice.models import Job
from billing.files import datev, invoic
from billing.files.einvoice import XRECHNUNG, einvoice_xml
from billing.files.journal import bookings, journal_csv
from billing.models import Bookkeeping, Invoice, InvoiceLine, Payment
from billing.models.invoices import AMOUNTS
from billing.operations.rendering import PDF_WEIGHT, invoice_pdf
from tariffs.files.writer import csv_bytes
from tariffs.models import Network
from tariffs.pricing.explanation import price_unit
from tariffs.pricing.money import euros
from tariffs.pricing.terms import CHARGES

FORMATS = {
    "pdf": "E-Rechnungen (ZUGFeRD-PDF)",
    "xml": "XRechnung (XML)",
    "invoic": "INVOIC (EDIFACT)",
    "datev": "DATEV-Buchungsstapel",
    "journal": "Buchungsjournal (CSV)",
    "audit": "Für die Betriebsprüfung: Rechnungen, Positionen, Zahlungen, Belege",
}
Named = tuple[str, bytes]


class Export:
    """Goes on past an invoice that lacks something, and collects the reasons in `errors`."""

    def __init__(self, invoices: QuerySet[Invoice], progress: jobs.Progress = jobs.no_progress) -> None:
        self.invoices = invoices.filter(number__isnull=False, is_taken_over=False)
        self.errors: list[str] = []
        self._progress = progress

    def files(self, kind: str) -> Iterator[Named]:
        make: Callable[[], Iterator[Named]] = getattr(self, f"_{kind}")
        return make()

    def _each(self, make: Callable[[Invoice], Any], *order: str) -> Iterator[tuple[Invoice, Any]]:
        ids = list(self.invoices.order_by(*order, "pk").values_list("pk", flat=True))
        for done, batch in enumerate(batches(ids, 50)):
            self._progress(done * 50 / len(ids))
            for invoice in (
                Invoice.objects.filter(pk__in=batch).whole().select_related("network").order_by(*order, "pk")
            ):
                try:
                    yield invoice, make(invoice)
                except UserError as error:
                    self.errors.append(f"{invoice}: {error}")

    def _networks(self) -> QuerySet[Network]:
        return Network.objects.filter(pk__in=self.invoices.order_by().values("network"))

    def _pdf(self) -> Iterator[Named]:
        return ((f"{invoice}.pdf", content) for invoice, content in self._each(invoice_pdf))

    def _xml(self) -> Iterator[Named]:
        return (
            (f"{invoice}.xml", content)
            for invoice, content in self._each(lambda invoice: einvoice_xml(invoice, XRECHNUNG))
        )

    def _invoic(self) -> Iterator[Named]:
        books = {network.pk: Bookkeeping.of(network) for network in self._networks()}

        def make(invoice: Invoice) -> Any:
            return (
                None
                if invoice.buyer.content["is_end_customer"]
                else (invoic.partners(invoice), invoic.message(invoice, books[invoice.network_id]))
            )

        made = (own for _, own in self._each(make, "supplier_id", "network__market_code") if own)
        for (sender, receiver), own in groupby(made, key=lambda each: each[0]):
            content = invoic.interchange(
                sender, receiver, [message for _, message in own], secrets.token_hex(7).upper(), timezone.now()
            )
            yield f"INVOIC_{sender}_{receiver}.edi", content

    def _by_year(self) -> Iterator[tuple[str, Bookkeeping, Iterable[Any]]]:
        for network in self._networks():
            books = Bookkeeping.of(network)
            for year, entries in groupby(
                bookings(self.invoices.filter(network=network), books), key=lambda booking: booking.day.year
            ):
                yield f"{network.code}_{year}", books, entries

    def _datev(self) -> Iterator[Named]:
        for name, books, entries in self._by_year():
            for number, batch in enumerate(batches(entries, datev.MOST_BOOKINGS), 1):
                yield (
                    f"EXTF_Buchungsstapel_{name}{f'_{number}' if number > 1 else ''}.csv",
                    datev.buchungsstapel(batch, books, timezone.localtime()),
                )

    def _journal(self) -> Iterator[Named]:
        return ((f"Journal_{name}.csv", journal_csv(entries)) for name, _, entries in self._by_year())

    def _audit(self) -> Iterator[Named]:
        sums = []
        for name, content in (*self._audit_tables(), *self._journal()):
            sums.append(f"{storage.sha256(content)}  {name}\n")
            yield name, content
        for name, content in self._pdf():
            sums.append(f"{storage.sha256(content)}  Belege/{name}\n")
            yield f"Belege/{name}", content
        yield "SHA256SUMS", "".join(sums).encode()

    def _audit_tables(self) -> Iterator[Named]:
        heads = {
            "number": "Nummer",
            "kind": "Art",
            "issue_date": "Datum",
            "due_date": "Fällig",
            "cancels__number": "Storniert",
            "meter_point__market_location": "Marktlokation",
            "supplier__code": "Codenummer",
            "buyer__content": "Empfänger",
            "first_day": "Von",
            "last_day": "Bis",
            "kwh": "kWh",
            "vat_percent": "Umsatzsteuer %",
            **{name: str(Invoice._meta.get_field(name).verbose_name) for name in AMOUNTS},  # type: ignore[union-attr]
        }
        rows = self.invoices.order_by("network_id", "issue_date", "sequence").values_list(*heads).iterator()
        yield (
            "Rechnungen.csv",
            csv_bytes(
                list(heads.values()),
                ((r[0], Invoice.KINDS[r[1]], *r[2:7], r[7]["name"], *r[8:12], *map(euros, r[12:])) for r in rows),
            ),
        )
        lines: Any = (
            InvoiceLine.objects.filter(invoice__in=self.invoices)
            .select_related("invoice")
            .defer("invoice__details")
            .iterator()
        )
        yield (
            "Positionen.csv",
            csv_bytes(
                (
                    "Rechnung",
                    "Entgelt",
                    "Text",
                    "Stufe",
                    "Preisblatt",
                    "Von",
                    "Bis",
                    "Menge",
                    "Preis",
                    "Einheit",
                    "Tage",
                    "Jahrestage",
                    "Betrag",
                    "Rabatt",
                ),
                (
                    (
                        e.invoice.number,
                        CHARGES[e.charge],
                        e.label,
                        e.tier,
                        e.sheet,
                        e.first_day,
                        e.last_day,
                        e.quantity,
                        e.price,
                        price_unit(e),
                        e.days,
                        e.year_days,
                        euros(e.amount),
                        euros(e.discount),
                    )
                    for e in lines
                ),
            ),
        )
        paid = (
            Payment.objects.filter(invoice__in=self.invoices)
            .order_by("pk")
            .values_list("invoice__number", "day", "kind", "amount", "reference")
            .iterator()
        )
        yield (
            "Zahlungen.csv",
            csv_bytes(
                ("Rechnung", "Datum", "Art", "Betrag", "Vermerk"),
                ((r[0], r[1], Payment.KINDS[r[2]], euros(r[3]), r[4]) for r in paid),
            ),
        )


def _work(work: jobs.Work) -> jobs.Result:
    kind, errors = work.params["format"], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.zip"
        if kind == "backup":
            write_backup(path)
        else:
            export = Export(work.actor.visible(Invoice.objects.filter(**work.params["conditions"])), work.progress)
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                for name, content in export.files(kind):
                    archive.writestr(name, content)
            errors = export.errors
        with path.open("rb") as opened:
            return {
                "path": default_storage.save(f"transfers/{secrets.token_hex(16)}.zip", File(opened)),
                "errors": errors,
            }


EXPORT = jobs.register(jobs.Kind("export", _work, is_atomic=False))


def export_job(actor: Actor, kind: str, **conditions: Any) -> Job:
    """`kind` is a key of FORMATS, or "backup"."""
    size = Invoice.objects.filter(**conditions).count() * (PDF_WEIGHT if kind in ("pdf", "audit") else 1)
    return jobs.create(
        EXPORT, FORMATS.get(kind, "Sicherung"), actor, None, [({}, size + 1)], format=kind, conditions=conditions
    )
