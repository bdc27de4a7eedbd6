"""Issued invoices as files."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import jobs, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.jobs import downloads
from backoffice.models import Job
from backoffice.tables.writer import csv_bytes, with_heads, xlsx_bytes
from backoffice.values.periods import Period, german_date
from billing.books.account_sums import HEADS as SUM_HEADS
from billing.books.account_sums import sums_by_account
from billing.books.accrual_postings import accrual_batches, batches_of
from billing.books.journal import Booking, document_guid, journal_csv
from billing.books.kept_journal import journal_of, lookups_on
from billing.exports import datev
from billing.exports.audit_messages import audit_messages
from billing.exports.audit_tables import audit_tables
from billing.invoicing.einvoice import XRECHNUNG, einvoice_xml
from billing.invoicing.rendering import PDF_WEIGHT, invoice_pdf
from billing.market.edifact import envelope, invoic
from billing.models import Bookkeeping, Invoice, Payment, YearEnd
from billing.models.retention import KeptYear
from tariffs.models import Network

FORMATS = {
    "pdf": "E-Rechnungen (ZUGFeRD-PDF)",
    "xml": "XRechnung (XML)",
    "invoic": "INVOIC (EDIFACT)",
    "datev": "DATEV-Buchungsstapel",
    "journal": "Buchungsjournal (CSV)",
    "sums": "Monatssummen je Konto (CSV und Excel)",
    "audit": "Für die Betriebsprüfung: Rechnungen, Positionen, Zahlungen, Belege",
}
NO_INVOICES = "In diesem Zeitraum wurde keine Rechnung ausgestellt. Bitte Netz und Rechnungsdatum prüfen."
DOCUMENTS_A_PACKAGE = 2000
Named = tuple[str, bytes]
Made = TypeVar("Made")


class _Addressed(NamedTuple):
    partners: tuple[str, str]
    segments: list[envelope.Segment]


class _Batch(NamedTuple):
    books: Bookkeeping
    year: str
    label: str  # Empty for the journal itself.
    entries: Iterable[Booking]

    @property
    def name(self) -> str:
        return "_".join(filter(None, (self.books.network.code, self.year, self.label)))


def issue_period(since: date, until: date) -> Period:
    if until < since:
        raise UserError(
            f"Das Ende des Zeitraums ({german_date(until)}) liegt vor seinem Beginn ({german_date(since)}). "
            "Bitte die Daten prüfen."
        )
    return Period.inclusive(since, until)


def _datev_warning(network: Network) -> str:
    books = Bookkeeping.of(network)
    if books.pk is None:
        return (
            f"Für {network} fehlt die Kontierung. Der Stapel nennt ersatzweise Berater {books.consultant}, Mandant "
            f"{books.client} und Konten des SKR 03. Bitte „Kontierung“ ausfüllen und erneut exportieren."
        )
    if errors := books.chart_errors():
        return f"Kontierung von {network}: {' '.join(errors.values())}"
    return ""


def _part_of_year(books: Bookkeeping, booking: Booking) -> date:
    return max(books.fiscal_year_of(booking.day), booking.day.replace(month=1, day=1))


class Export:
    """Goes on past an invoice that lacks something, and collects the reasons in `errors`.

    `dates` narrows it to a period, by lookups such as {"year": 2022}. The books of `networks` count without an invoice.
    """

    def __init__(
        self,
        invoices: QuerySet[Invoice],
        progress: jobs.Progress = jobs.no_progress,
        dates: Mapping[str, object] | None = None,
        networks: Iterable[Network] = (),
    ) -> None:
        numbered = invoices.filter(number__isnull=False)
        self._numbered = numbered
        self._with_taken_over = numbered.filter(**lookups_on("issue_date", dates))
        has_bookings = Q(Exists(numbered.filter(network=OuterRef("pk")))) | Q(pk__in=[each.pk for each in networks])
        self._booking_networks = Network.objects.filter(has_bookings).order_by("pk")
        self._payments = Payment.objects.filter(network__in=self._booking_networks, **lookups_on("day", dates))
        self.invoices = self._with_taken_over.filter(is_taken_over=False)
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self._progress = progress
        self._dates = dates

    def is_empty(self, kind: str) -> bool:
        if kind == "audit":
            return not self._with_taken_over.exists() and not self._payments.exists()
        if self.invoices.exists():
            return False
        return kind not in ("datev", "journal", "sums") or not any(self._batches())

    def files(self, kind: str) -> Iterator[Named]:
        if self.is_empty(kind):
            self.warnings.append(NO_INVOICES)
        makers = {
            "pdf": self._pdf,
            "xml": self._xml,
            "invoic": self._invoic,
            "datev": self._datev,
            "journal": self._journal,
            "sums": self._sums,
            "audit": self._audit,
        }
        return makers[kind]()

    def _each(self, make: Callable[[Invoice], Made], *order: str) -> Iterator[tuple[Invoice, Made]]:
        ids = list(self.invoices.order_by(*order, "pk").values_list("pk", flat=True))
        whole = Invoice.objects.whole().select_related("network").order_by(*order, "pk")
        for done, invoice in enumerate(each for batch in chunked(ids, 50) for each in whole.filter(pk__in=batch)):
            self._progress(done / len(ids))
            try:
                yield invoice, make(invoice)
            except UserError as error:
                self.errors.append(f"{invoice}: {error}")

    def _networks(self) -> QuerySet[Network]:
        return Network.objects.filter(pk__in=self.invoices.order_by().values("network"))

    def _pdf(self) -> Iterator[Named]:
        return ((f"{invoice}.pdf", content) for invoice, content in self._each(invoice_pdf))

    def _xml(self) -> Iterator[Named]:
        for invoice, content in self._each(partial(einvoice_xml, guideline=XRECHNUNG)):
            yield f"{invoice}.xml", content

    def _invoic(self) -> Iterator[Named]:
        if self.invoices.filter(supplier__is_end_customer=True).exists():
            self.warnings.append(
                "Rechnungen an Endkunden gibt es nicht als INVOIC. Bitte sie als E-Rechnung exportieren."
            )
        if self.invoices.filter(supplier__is_end_customer=False, buyer__content__channel="email").exists():
            self.warnings.append(
                "Einige dieser Rechnungen haben als Original die E-Rechnung. Bitte nicht beide senden."
            )
        books = {network.pk: Bookkeeping.of(network) for network in self._networks()}
        sent = set(self.invoices.filter(dispatches__state="sent").values_list("pk", flat=True))

        def make(invoice: Invoice) -> _Addressed | None:
            if invoice.buyer.content["is_end_customer"]:
                return None
            return _Addressed(
                invoic.partners(invoice), invoic.message(invoice, books[invoice.network_id], invoice.pk in sent)
            )

        made = (each for _, each in self._each(make, "supplier_id", "network__market_code") if each)
        for (sender, receiver), for_receiver in groupby(made, key=lambda each: each.partners):
            messages = [each.segments for each in for_receiver]
            reference = envelope.new_reference()
            now = timezone.now()
            name = envelope.file_name("INVOIC", "", sender, receiver, reference, now)
            yield name, invoic.interchange(sender, receiver, messages, reference, now)

    def _batches(self) -> Iterator[_Batch]:
        """A fiscal year that begins in another month cuts each calendar year in two."""
        for network in self._booking_networks:
            books = Bookkeeping.of(network)
            for first_day, entries in groupby(journal_of(books, self._dates), key=partial(_part_of_year, books)):
                month = f"-{first_day.month:02}" if books.fiscal_month > 1 else ""
                yield _Batch(books, f"{first_day.year}{month}", "", entries)
            for label, listed in accrual_batches(books, self._dates):
                yield _Batch(books, str(listed[0].day.year), label, listed)

    def _datev(self) -> Iterator[Named]:
        for network in self._booking_networks:
            if errors := Bookkeeping.of(network).automatic_account_errors():
                raise UserError(*errors)
        self.warnings += filter(None, map(_datev_warning, self._networks()))
        for batch in self._batches():
            for number, entries in enumerate(chunked(batch.entries, datev.MOST_BOOKINGS), 1):
                suffix = f"_{number}" if number > 1 else ""
                content = datev.buchungsstapel(entries, batch.books, timezone.localtime())
                yield f"EXTF_Buchungsstapel_{batch.name}{suffix}.csv", content
        for books in Bookkeeping.objects.filter(network__in=self._booking_networks):
            if books.exports_debtors:
                yield f"EXTF_Debitoren_{books.network.code}.csv", datev.debtors(books, timezone.localtime())
            if books.links_documents:
                yield from self._linked_documents(books.network)

    def _linked_documents(self, network: Network) -> Iterator[Named]:
        own = Export(self.invoices.filter(network=network), self._progress)
        for number, batch in enumerate(chunked(own._each(invoice_pdf), DOCUMENTS_A_PACKAGE), 1):
            with zipfile.ZipFile(package := io.BytesIO(), "w") as archive:
                for invoice, content in batch:
                    archive.writestr(f"{invoice}.pdf", content)
                guids = {f"{invoice}.pdf": document_guid(invoice) for invoice, _ in batch}
                archive.writestr("document.xml", datev.document_list(guids, timezone.localtime()))
            yield f"Belege_{network.code}_{number}.zip", package.getvalue()
        self.errors += own.errors

    def _journal(self) -> Iterator[Named]:
        return ((f"Journal_{batch.name}.csv", journal_csv(batch.entries)) for batch in self._batches())

    def _sums(self) -> Iterator[Named]:
        for code, batches in groupby(self._batches(), key=lambda batch: batch.books.network.code):
            rows = [row for batch in batches for row in sums_by_account(batch.label or "Journal", batch.entries)]
            rows.sort(key=lambda row: str(row[0]))
            yield f"Summen_{code}.csv", csv_bytes(SUM_HEADS, rows)
            yield f"Summen_{code}.xlsx", xlsx_bytes({"Summen": with_heads(SUM_HEADS, rows)})

    def _audit(self) -> Iterator[Named]:
        sums = []
        documents = ((f"Belege/{name}", content) for name, content in self._pdf())
        tables = audit_tables(self._with_taken_over, self._payments)
        networks = set(self._numbered.order_by().values_list("network", flat=True).distinct())
        messages = audit_messages(self._with_taken_over, networks, lookups_on("stored_at__date", self._dates))
        for name, content in chain(tables, self._journal(), documents, messages):
            sums.append(f"{storage.sha256(content)}  {name}\n")
            yield name, content
        yield "SHA256SUMS", "".join(sums).encode()


def year_end_postings(frozen: YearEnd) -> bytes:
    """Only its own batches, for a ledger that has had those months already."""
    books = Bookkeeping.of(frozen.network)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for label, entries in batches_of(frozen):
            name = _Batch(books, str(entries[0].day.year), label, entries).name
            archive.writestr(
                f"EXTF_Buchungsstapel_{name}.csv", datev.buchungsstapel(entries, books, timezone.localtime())
            )
            archive.writestr(f"Journal_{name}.csv", journal_csv(entries))
    return packed.getvalue()


def _export_for(actor: Actor, conditions: Mapping[str, object], progress: jobs.Progress = jobs.no_progress) -> Export:
    prefix = "issue_date__"
    dates = {key.removeprefix(prefix): value for key, value in conditions.items() if key.startswith(prefix)}
    others = {key: value for key, value in conditions.items() if not key.startswith(prefix)}
    networks = actor.visible(Network.objects.filter(pk__in=[others.get("network")]))
    export = Export(actor.visible(Invoice.objects.filter(**others)), progress, dates, networks)
    first = str(dates.get("gte") or dates.get("year") or cast(list[str], dates.get("range", [""]))[0])
    for kept in KeptYear.objects.filter(network__in=networks).order_by("year"):
        if first[:4] <= str(kept.year):
            export.warnings.append(f"{kept.year}: Was nach seiner Aufbewahrungsfrist gelöscht ist, fehlt im Export.")
    return export


def _write_archive(path: Path, export: Export, kind: str) -> jobs.Result:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in export.files(kind):
            archive.writestr(name, content)
        return {"errors": export.errors, "warnings": export.warnings, "is_empty": not archive.namelist()}


def _work(work: jobs.Work) -> jobs.Result:
    export = _export_for(work.actor, work.params["conditions"], work.progress)
    return downloads.zip_result(lambda path: _write_archive(path, export, work.params["format"]))


EXPORT = jobs.Kind("export", _work, is_atomic=False)


def export_job(actor: Actor, kind: str, **conditions: object) -> Job:
    """`kind` is a key of FORMATS."""
    if _export_for(actor, conditions).is_empty(kind):
        raise UserError(NO_INVOICES)
    has_pdfs = kind in ("pdf", "audit") or (
        kind == "datev" and Bookkeeping.objects.filter(links_documents=True).exists()
    )
    size = Invoice.objects.filter(**conditions).count() * (PDF_WEIGHT if has_pdfs else 1)
    return jobs.create(EXPORT, FORMATS[kind], actor, None, [({}, size + 1)], format=kind, conditions=conditions)
