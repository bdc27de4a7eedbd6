"""The REST API."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, Literal

from django.core.exceptions import PermissionDenied, RequestDataTooBig
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from ninja import NinjaAPI, Query, Status
from ninja.errors import AuthenticationError, HttpError, ValidationError

from backoffice import jobs
from backoffice.errors import UserError
from backoffice.responses import download
from backoffice.values.documents import Json
from backoffice.values.money import plain
from billing.api import open_items, schemas
from billing.api.access import ExactParser, TokenAuth, allowed, readable
from billing.api.intake import take_in
from billing.intake.resources import BulkResource
from billing.invoicing.einvoice import XRECHNUNG, einvoice_xml
from billing.invoicing.invoice_json import invoice_json
from billing.invoicing.rendering import invoice_pdf
from billing.invoicing.runs import create_run, parked_json
from billing.models import Invoice, MeterPoint, Run
from billing.supply.import_meter_points import MeterPointResource
from billing.uploads.kinds import RESOURCES
from tariffs.documents.preisblatt import EXTENSIONS, sheet_file
from tariffs.models import Network, PriceSheet
from tariffs.operations.lookup import quote_on
from tariffs.pricing.document import iso_date, to_document
from tariffs.pricing.quotes import Enquiry

api = NinjaAPI(
    title="Netzentgelt",
    version="1",
    auth=TokenAuth(),
    parser=ExactParser(),
    urls_namespace="api",
    description=schemas.__doc__ or "",
)
api.add_router("", open_items.router)


def _refuse(error_type: type[Exception], status: int, explain: Callable[[Any], list[str]]) -> None:
    api.add_exception_handler(
        error_type, lambda request, error: api.create_response(request, {"errors": explain(error)}, status=status)
    )


_refuse(UserError, 422, lambda error: error.messages)
_refuse(
    ValidationError,
    422,
    lambda error: [
        f"{'.'.join(map(str, each['loc']))}: Die Angabe fehlt, ist unbekannt oder hat die falsche Form."
        for each in error.errors[:200]
    ],
)
_refuse(AuthenticationError, 401, lambda _: ["Der API-Schlüssel fehlt oder ist ungültig."])
_refuse(PermissionDenied, 403, lambda _: ["Die Rolle dieses Schlüssels erlaubt das nicht."])
_refuse(Http404, 404, lambda _: ["Nicht gefunden."])
_refuse(RequestDataTooBig, 413, lambda _: ["Die Anfrage ist größer als 2,5 MB. Bitte aufteilen."])
_refuse(
    HttpError,
    400,
    lambda error: getattr(error.__cause__, "messages", ["Die Anfrage ist kein lesbares JSON."]),
)


def _page(rows: QuerySet[Any], paging: schemas.Paging, convert: Callable[[list[Any]], list[Any]]) -> Json:
    return {"count": rows.count(), "items": convert(list(rows[paging.offset : paging.offset + paging.limit]))}


def _given(**conditions: Any) -> Json:
    return {key: value for key, value in conditions.items() if value is not None}


@api.get("/networks", response=list[schemas.NetworkOut], tags=["sheets"])
def networks(request: HttpRequest) -> Any:
    return readable(request, Network)


@api.get("/networks/{code}/quote", response=schemas.QuoteOut, tags=["sheets"])
def quote(request: HttpRequest, code: str, asked: Query[schemas.QuoteIn]) -> Any:
    """A full year at that day's sheet."""
    network = get_object_or_404(readable(request, Network), code=code)
    return quote_on(network, iso_date(asked.on), Enquiry.from_texts(**asked.model_dump(exclude={"on"})))[1]


@api.get("/sheets", response=schemas.Page[schemas.SheetOut], tags=["sheets"])
def sheets(request: HttpRequest, paging: Query[schemas.Paging], network: str | None = None) -> Any:
    """Released sheets, with all their revisions."""
    return _page(
        readable(request, PriceSheet)
        .filter(status="released", **_given(network__code=network))
        .select_related("network"),
        paging,
        list,
    )


@api.get("/sheets/{int:id}", response=Json, tags=["sheets"])
def sheet(request: HttpRequest, id: int) -> Any:
    """The sheet document, as `export_sheet --format json` writes it."""
    return to_document(get_object_or_404(readable(request, PriceSheet), pk=id, status="released").frozen())


@api.get("/sheets/{int:id}/{format}", tags=["sheets"])
def sheet_document(request: HttpRequest, id: int, format: Literal["pdf", "xlsx", "bo4e"]) -> HttpResponse:
    record = get_object_or_404(readable(request, PriceSheet), pk=id, status="released")
    return download(f"{record.file_stem}.{EXTENSIONS[format]}", sheet_file(record, format))


def _meter_points(points: list[MeterPoint]) -> list[Json]:
    found: Json = {
        point.market_location: {
            "market_location": point.market_location,
            "network": point.network.code,
            "supply_periods": [],
        }
        for point in points
    }
    keys = [column.key for column in MeterPointResource.columns]
    for row in MeterPointResource().rows_of(MeterPoint.objects.filter(pk__in=[point.pk for point in points])):
        found[row["market_location"]]["supply_periods"].append(
            {key: plain(row[key]) if isinstance(row[key], Decimal) else row[key] for key in keys if key in row}
        )
    return list(found.values())


@api.get("/meter-points", response=schemas.Page[schemas.MeterPointOut], tags=["meter points"])
def meter_points(request: HttpRequest, paging: Query[schemas.Paging], network: str | None = None) -> Any:
    return _page(
        readable(request, MeterPoint).filter(**_given(network__code=network)).select_related("network"),
        paging,
        _meter_points,
    )


@api.get("/meter-points/{market_location}", response=schemas.MeterPointOut, tags=["meter points"])
def meter_point(request: HttpRequest, market_location: str) -> Any:
    return _meter_points([get_object_or_404(readable(request, MeterPoint), market_location=market_location)])[0]


def _add_intake(resource: type[BulkResource]) -> None:
    def store(request: HttpRequest, rows: Any, dry_run: bool = False) -> Any:
        """Stores all objects or none, by the rules of `import_data`. Sending them twice changes nothing."""
        return take_in(resource, allowed(request, resource.permission()), rows, dry_run)

    store.__annotations__["rows"] = list[schemas.row_schema(resource)]  # type: ignore[misc]
    store.__name__ = f"store_{resource.kind.replace('-', '_')}"
    api.post(f"/{resource.kind}", response={200: schemas.ChangesOut, 422: schemas.Errors}, tags=["meter points"])(store)


for kind in ("meter-points", "supply-changes", "consumption", "readings", "load-profiles"):
    _add_intake(RESOURCES[kind])


def _invoices(request: HttpRequest) -> Any:
    return readable(request, Invoice).filter(is_taken_over=False).select_related("network").whole()  # type: ignore[attr-defined]


@api.get("/invoices", response=schemas.Page[schemas.InvoiceOut], tags=["invoices"], by_alias=True)
def invoices(
    request: HttpRequest,
    paging: Query[schemas.Paging],
    network: str | None = None,
    market_location: str | None = None,
    draft: bool | None = None,
) -> Any:
    conditions = _given(network__code=network, meter_point__market_location=market_location, number__isnull=draft)
    return _page(_invoices(request).filter(**conditions), paging, lambda rows: list(map(invoice_json, rows)))


@api.get("/invoices/{number}", response=schemas.InvoiceOut, tags=["invoices"], by_alias=True)
def invoice(request: HttpRequest, number: str) -> Any:
    return invoice_json(get_object_or_404(_invoices(request), number=number))


@api.get("/invoices/{number}/{format}", tags=["invoices"])
def invoice_document(request: HttpRequest, number: str, format: Literal["pdf", "xml"]) -> HttpResponse:
    """The ZUGFeRD PDF, or the XRechnung."""
    found = get_object_or_404(_invoices(request), number=number)
    return download(f"{number}.{format}", invoice_pdf(found) if format == "pdf" else einvoice_xml(found, XRECHNUNG))


def _run(run: Run) -> Json:
    assert run.job
    progress = {
        "state": run.job.state,
        "percent": int(100 * jobs.share_done(run.job)),
        "invoices": run.job.result.get("count", 0),
    }
    return {
        "id": run.pk,
        "network": run.network.code,
        "until": run.until,
        **progress,
        "parked": parked_json(run),
        "errors": run.job.result.get("errors", []),
    }


@api.post("/runs", response={202: schemas.RunOut, 422: schemas.Errors}, tags=["invoices"])
def start_run(request: HttpRequest, asked: schemas.RunIn) -> Any:
    """Drafts the invoices. Ask for the run until its state is no longer `running`."""
    actor = allowed(request, "billing.add_run")
    run = create_run(
        actor, get_object_or_404(actor.visible(Network.objects.all()), code=asked.network), iso_date(asked.until)
    )
    assert run.job
    jobs.launch(run.job)
    return Status(202, _run(run))


@api.get("/runs/{int:id}", response=schemas.RunOut, tags=["invoices"])
def run(request: HttpRequest, id: int) -> Any:
    return _run(get_object_or_404(readable(request, Run), pk=id))
