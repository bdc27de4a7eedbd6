"""Suppliers, and what billing adds to the networks' page."""

from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, link_to, list_url, url_of
from backoffice.admin.pages import page, show
from backoffice.admin.questions import is_confirmed
from backoffice.admin.search import SHOWN_HITS
from backoffice.errors import Question
from backoffice.grid import Grid
from backoffice.todos import Todo
from backoffice.values.countries import GERMANY
from billing.admin.common import overviews_for
from billing.admin.files import FileAdmin
from billing.admin.master_data.network_settings import further_settings
from billing.admin.master_data.unlawful_terms import UnlawfulTermsPages
from billing.admin.payments.supplier_account import AccountPages
from billing.admin.reviews import FollowsChanges
from billing.invoicing.parties import missing_letterhead
from billing.models import Correction, Supplier
from billing.receivables.bank_accounts import sharing_with
from billing.routine import first_night
from billing.routine.overview import as_of
from billing.search import words_of
from billing.supply.import_partners import NetworkResource, SupplierResource
from tariffs.admin import networks
from tariffs.models import Network

admin.site.unregister(Network)


@admin.register(Supplier)
class SupplierAdmin(FollowsChanges, AccountPages, FileAdmin, OfficeAdmin):
    first_step = (3, "Importieren Sie die Lieferanten.", "import")
    resource = SupplierResource
    list_display = ("name", "code", "town", "country", "channel", "email")
    list_filter = ("channel", "is_end_customer")
    search_fields = ("name", "code")

    def has_delete_permission(self, request: HttpRequest, obj: Supplier | None = None) -> bool:
        # Django would refuse too, but only after collecting all that refers to it, in every network.
        is_in_use = obj and (obj.supplyperiod_set.exists() or obj.invoice_set.exists())
        return super().has_delete_permission(request) and not is_in_use

    def found(self, request: HttpRequest, term: str) -> Iterator[Grid]:
        """They are few, and need no index."""
        wanted = words_of(term)
        rows = []
        for supplier in self.get_queryset(request) if wanted else ():
            own = words_of(f"{supplier.name} {supplier.code}")
            if all(any(each.startswith(word) for each in own) for word in wanted):
                rows.append([link_to(supplier), supplier.code])
        yield Grid("Lieferanten", ("Name", "Codenummer"), rows[:SHOWN_HITS])

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if not self.has_change_permission(request):
            return
        undecided = self.get_queryset(request).filter(country="").exclude(vat_id="").exclude(vat_id__startswith=GERMANY)
        for supplier in undecided:
            yield Todo(
                f"{supplier} hat die ausländische USt-IdNr {supplier.vat_id}, aber kein Land, und wird deshalb mit "
                "deutscher Umsatzsteuer abgerechnet. Bitte das Land angeben.",
                url_of(supplier),
            )


@admin.register(Network)
class NetworkAdmin(FollowsChanges, UnlawfulTermsPages, FileAdmin, networks.NetworkAdmin):
    resource = NetworkResource
    intro = "Die Seite eines Netzes hat alle seine Einstellungen. Die seltenen sind eingeklappt."
    change_form_template = "billing/network_settings.html"

    def panels(self, request: HttpRequest, record: Network) -> Any:
        return super().panels(request, record) | {"further_settings": list(further_settings(request, record))}

    def save_model(self, request: HttpRequest, obj: Network, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        questions = sharing_with(actor_of(request), obj, [obj.iban] if "iban" in form.changed_data else [])
        if "automation" in form.changed_data and obj.automation:
            questions += first_night.preview(obj)
        if questions and not is_confirmed(request):
            raise Question(*questions)

    @page("naechste-nacht", "billing.view_routine", "Vorschau der Automatik")
    def next_night(self, request: HttpRequest, network: Network) -> HttpResponse:
        start, *steps = first_night.preview(network)
        intro = start if network.automation else "Die Automatik ist aus. Eingeschaltet würde sie nach heutigem Stand:"
        return show(request, "Vorschau der Automatik", intro="\n".join([intro, *steps]))

    def has_delete_permission(self, request: HttpRequest, obj: Network | None = None) -> bool:
        return super().has_delete_permission(request) and not (obj and obj.meter_points.exists())

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        yield from super().todos(request)
        if request.user.has_perm("billing.view_meterpoint"):
            yield from self._known_faults(request)
        yield from (
            Todo(text, url_of(network))
            for network in self.get_queryset(request)
            if (text := missing_letterhead(network))
        )

    def _known_faults(self, request: HttpRequest) -> Iterator[Todo]:
        for figures in overviews_for(request):
            network = figures.network
            if text := figures.sums.unlawful_terms:
                yield Todo(f"{network}: {text}{as_of([figures])}", url_of(network, "mend_terms"), True)
            if network.needs_review:
                text = f"{network}: Die Rechnungen sind noch nicht nach den berichtigten Regeln nachgerechnet."
                yield Todo(text, list_url(Correction, "review_all"), True)
