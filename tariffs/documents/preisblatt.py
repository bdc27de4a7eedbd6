"""The Preisblatt, and a sheet's other files."""

from typing import Any

from backoffice import storage
from backoffice.errors import UserError
from backoffice.pdf import render_pdf
from tariffs.documents.layout import preamble_of, sections_of
from tariffs.files.bo4e import bo4e_text
from tariffs.files.sheet_json import json_text
from tariffs.files.sheet_workbook import workbook_bytes
from tariffs.models import PriceSheet, VatRate
from tariffs.pricing.checks import sheet_errors

EXTENSIONS = {"pdf": "pdf", "xlsx": "xlsx", "json": "json", "bo4e": "bo4e.json"}


def sheet_context(record: PriceSheet) -> dict[str, Any]:
    sheet = record.frozen()
    if errors := sheet_errors(sheet):
        raise UserError(*errors)
    sections = sections_of(sheet, VatRate.rates().on(sheet.valid_from))
    return {"sheet": sheet, "preamble": preamble_of(sheet), "sections": sections}


def render_preisblatt(record: PriceSheet, is_draft: bool) -> bytes:
    context = sheet_context(record)
    letterhead = record.network.letterhead() | {"name": context["sheet"].publisher}
    return render_pdf("tariffs/pdf/preisblatt.html", {**context, "operator": letterhead, "is_draft": is_draft})


def sheet_file(record: PriceSheet, kind: str) -> bytes:
    """`kind` is a key of EXTENSIONS. A released sheet's PDF is the one that was stored at its release."""
    if kind == "pdf":
        return storage.content_of(record.pdf) if record.is_released else render_preisblatt(record, is_draft=True)
    sheet = record.frozen()
    if kind == "bo4e":
        if errors := sheet_errors(sheet):
            raise UserError(*errors)
        period = record.network.timeline().period_of(sheet) or sheet.period
        return bo4e_text(sheet, period, record.network.market_code).encode()
    return workbook_bytes(sheet) if kind == "xlsx" else json_text(sheet).encode()
