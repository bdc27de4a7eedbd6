"""An invoice's PDF is rendered once, by a worker or on first request, and then kept."""

from django.db.models import QuerySet

from backoffice import jobs, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.models import Job
from billing.invoicing.pdf import render_invoice
from billing.models import Invoice, InvoiceDocument

PDFS_IN_A_CHUNK = 25
PDF_WEIGHT = 50


def _rendered(invoice: Invoice) -> InvoiceDocument:
    name = f"invoices/{invoice.issue_date:%Y/%m}/{(invoice.sequence or 0) // 1000}/{invoice.number}.pdf"
    return InvoiceDocument(invoice_id=invoice.pk, **storage.store(name, render_invoice(invoice)))


def _keep(documents: list[InvoiceDocument]) -> None:
    # If another process was faster, the first PDF stored is the invoice.
    InvoiceDocument.objects.bulk_create(documents, ignore_conflicts=True)


def invoice_pdf(invoice: Invoice) -> bytes:
    if invoice.is_taken_over:
        raise UserError("Der Beleg zu einem übernommenen Posten liegt im Vorsystem.")
    if invoice.number is None:
        return render_invoice(invoice)
    documents = InvoiceDocument.objects.filter(invoice=invoice)
    if not documents.exists():
        _keep([_rendered(invoice)])
    return storage.content_of(documents.get())


def _work(work: jobs.Work) -> jobs.Result:
    invoices = list(Invoice.objects.filter(pk__in=work.params["ids"], pdf=None).whole())
    documents: list[InvoiceDocument] = []
    for invoice in invoices:
        work.progress(len(documents) / len(invoices))
        documents.append(_rendered(invoice))
    _keep(documents)
    return {"count": len(documents)}


RENDER = jobs.Kind("render", _work, is_atomic=False, counted="Erzeugte PDFs")


def render_job(actor: Actor, invoices: QuerySet[Invoice]) -> Job:
    ids = (
        invoices.filter(number__isnull=False, is_taken_over=False, pdf=None).order_by("pk").values_list("pk", flat=True)
    )
    return jobs.create(
        RENDER, "PDFs erzeugen", actor, None, jobs.id_chunks(ids.iterator(), PDFS_IN_A_CHUNK, PDF_WEIGHT)
    )
