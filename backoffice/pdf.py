"""HTML to PDF/A. It loads the bundled fonts and an embedded PNG logo, and nothing else."""

import atexit
import gc
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from django.conf import settings
from django.template.loader import render_to_string

from backoffice.accessible_pdf import finish_accessible
from backoffice.errors import UserError

STATIC = Path(settings.ASSETS) / "static" / "tariffs"
STYLESHEET = STATIC / "print.css"
PDF_VARIANT = "pdf/a-3b"
LEAST_SHARE_OF_LAST_PAGE = 0.25

_FONTS = {path.as_uri() for path in (STATIC / "fonts").glob("*.ttf")}
_one_at_a_time = threading.Lock()  # The shared font map is not safe across threads.


def is_allowed(url: str) -> bool:
    return url in _FONTS or url.startswith("data:image/png;base64,")


@cache
def _engine() -> tuple[Any, Any, Any, Any]:
    """Fonts and style are parsed once a process: that is faster, and keeps memory flat."""
    try:
        import weasyprint
    except OSError as error:
        raise UserError(
            "Für PDFs fehlen Systempakete. Bitte libpango-1.0-0, libpangoft2-1.0-0 und "
            "libharfbuzz-subset0 installieren."
        ) from error
    from weasyprint.text.fonts import FontConfiguration

    class OwnFilesOnly(weasyprint.URLFetcher):
        def fetch(self, url: str, headers: object = None) -> Any:
            if not is_allowed(url):
                raise ValueError(f"Not one of our own files: {url[:80]}")
            return super().fetch(url, headers)

    fetcher = OwnFilesOnly(allowed_protocols=("file", "data"))
    fonts = FontConfiguration()
    return weasyprint.HTML, fetcher, fonts, weasyprint.CSS(filename=STYLESHEET, font_config=fonts, url_fetcher=fetcher)


atexit.register(_engine.cache_clear)  # WeasyPrint cannot remove its font folder once modules are being torn down.


@contextmanager
def _collecting_afterwards() -> Iterator[None]:
    """A layout makes many objects that all live until its end, so collecting garbage meanwhile is wasted work."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        gc.collect(0)


def _compress_once(document: object, pdf: Any) -> None:
    """The library would compress each stream twice: for the file, and for the digest that identifies it."""
    for each in pdf.objects:
        if getattr(each, "compress", False):
            each.compress = False
            _, content = each.data.split(b"\nstream\n", 1)  # It raises if the library frames a stream otherwise.
            each.stream = [zlib.compress(content.removesuffix(b"\nendstream"))]
            each.extra["Filter"] = "/FlateDecode"


def pdf_from_html(html: str) -> bytes:
    with _one_at_a_time, _collecting_afterwards():
        parse, fetcher, fonts, style = _engine()
        return bytes(
            parse(string=html, url_fetcher=fetcher).write_pdf(
                stylesheets=[style], font_config=fonts, pdf_variant=PDF_VARIANT, finisher=_compress_once
            )
        )


def accessible_pdf(layouts: Iterable[str]) -> bytes:
    """PDF/UA-1 and PDF/A, from the first of these HTML texts that does not end on a nearly empty page."""
    options = {"pdf_variant": PDF_VARIANT, "pdf_tags": True}
    with _one_at_a_time, _collecting_afterwards():
        parse, fetcher, fonts, style = _engine()
        documents = (
            parse(string=html, url_fetcher=fetcher).render(stylesheets=[style], font_config=fonts, **options)
            for html in layouts
        )
        return bytes(_ending_well(documents).write_pdf(finisher=finish_accessible, **options))


def _ending_well(documents: Iterable[Any]) -> Any:
    """If none does, the one with the fullest last page."""
    tried = []
    for document in documents:
        if len(document.pages) == 1 or _share_of_last_page(document) >= LEAST_SHARE_OF_LAST_PAGE:
            return document
        tried.append(document)
    return max(tried, key=_share_of_last_page)


def _share_of_last_page(document: Any) -> float:
    page = document.pages[-1]._page_box  # WeasyPrint has no public measure of a page's content.
    content = page.children[0]
    return float(content.height / page.padding_height())


def render_pdf(template: str, context: dict[str, Any]) -> bytes:
    return pdf_from_html(render_to_string(template, context))
