"""Payouts of credits."""

from django.contrib import admin, messages
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice import storage
from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, link_to, url_of
from backoffice.admin.pages import ask, page
from backoffice.fields import FormData
from backoffice.grid import Grid, Link
from backoffice.panels import Panels
from backoffice.responses import download
from backoffice.values.money import euros
from billing.admin.common import money_column
from billing.banking import payouts
from billing.models import Payout, Transfer

State = Payout.State


def _outcome(transfer: Transfer) -> Link | None:
    entry = transfer.entry
    if entry and entry.counterpart:
        return Link(f"Nicht angekommen: {entry.counterpart}", url_of(entry.counterpart))
    return link_to(entry) if entry else None


def _transfers_grid(payout: Payout) -> Grid:
    transfers = payout.transfers.select_related("supplier", "entry").annotate(count=Count("lines")).order_by("pk")
    rows = [[link_to(each.supplier), each.iban, each.count, euros(each.amount), _outcome(each)] for each in transfers]
    return Grid(
        "", ("Empfänger", "IBAN", "Posten", "€", "Laut Kontoauszug"), rows, ["Summe", "", "", euros(payout.total), ""]
    )


def _is_under_way(payout: Payout) -> bool:
    return payout.state != State.DISCARDED and payout.transfers.filter(entry=None).exists()


@admin.register(Payout)
class PayoutAdmin(ReadOnlyAdmin):
    intro = "Eine Auszahlung schlagen Sie unter „Offene Posten“ vor, für ausgewählte Guthaben."
    list_display = ("day", "network", "shown_total", "state", "author", "released_by")
    list_filter = ("state", "network")
    list_select_related = ("network", "author")
    shown_total = money_column("total", "Betrag")

    def panels(self, request: HttpRequest, payout: Payout) -> Panels:
        facts = [
            ("Stand", payout.get_state_display()),
            ("Von", str(payout.author or "–")),
            ("Konto", payout.network.iban),
        ]
        return {"facts": facts, "grids": [_transfers_grid(payout)]}

    @page(
        "freigeben", "billing.release_payout", "Freigeben", when=lambda each: each.state == State.PROPOSED, primary=True
    )
    def release(self, request: HttpRequest, payout: Payout) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            payouts.release(actor_of(request), payout.pk)
            messages.success(request, "Freigegeben. Bitte die SEPA-Datei laden und einmal bei der Bank einreichen.")
            return redirect(url_of(payout))

        return ask(request, "Auszahlung freigeben", "Freigeben", act, grids=[_transfers_grid(payout)])

    @page(
        "datei",
        "billing.add_payout",
        "SEPA-Datei",
        when=lambda each: each.state == State.RELEASED and _is_under_way(each),
    )
    def file(self, request: HttpRequest, payout: Payout) -> HttpResponse:
        return download(f"auszahlung-{payout.pk}.xml", storage.content_of(payout.file))

    @page("verwerfen", "billing.add_payout", "Verwerfen", when=_is_under_way)
    def discard(self, request: HttpRequest, payout: Payout) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            payouts.discard(actor_of(request), payout.pk)
            messages.success(request, "Die Auszahlung ist verworfen; ihre offenen Guthaben sind wieder frei.")
            return redirect(url_of(payout))

        warning = "Nur, wenn die Bank die Datei nicht ausführt. Sonst würde ein zweites Mal gezahlt."
        return ask(
            request, "Auszahlung verwerfen", "Verwerfen", act, warnings=[warning] * (payout.state == State.RELEASED)
        )
