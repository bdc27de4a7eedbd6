"""The network's figures for the public."""

from django.contrib import admin, messages
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, url_of
from backoffice.admin.pages import ask, page
from backoffice.fields import FormData
from backoffice.grid import Link
from backoffice.panels import Panels
from backoffice.values.periods import german_date
from billing.admin.forms import last_year
from billing.books.publishing import STORED, Draft, publication_grids, release, withdraw
from billing.models import DiameterClass, NetworkFigures
from tariffs.admin.sheet_rows import RowInline

RELEASE = "billing.release_networkfigures"


class DiameterInline(RowInline):
    model = DiameterClass

    def has_add_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return request.user.has_perm("billing.change_networkfigures")

    has_change_permission = has_delete_permission = has_add_permission


@admin.register(NetworkFigures)
class NetworkFiguresAdmin(OfficeAdmin):
    guide = "Veröffentlichen und Fristen"
    intro = "Die Strukturmerkmale nach § 23c EnWG und die Lastprofile. Öffentlich wird nur, was jemand freigibt."
    list_display = ("__str__", "state")
    list_filter = ("network",)
    list_select_related = ("network",)
    inlines = (DiameterInline,)
    fieldsets = (
        (None, {"fields": ("network", "year", "low_km", "medium_km", "high_km")}),
        (
            "Nur, wenn Sie es besser wissen als die Berechnung",
            {"fields": ("low_points", "medium_points", "high_points", "offtake_kwh", "peak_kw", "peak_at")},
        ),
    )

    @admin.display(description="Stand")
    def state(self, figures: NetworkFigures) -> str:
        if figures.released_at is None:
            return "nicht veröffentlicht"
        return f"veröffentlicht am {german_date(timezone.localdate(figures.released_at))} von {figures.released_by}"

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, str | list[str]]:
        return {"year": str(last_year())} | super().get_changeform_initial_data(request)

    def get_readonly_fields(self, request: HttpRequest, obj: NetworkFigures | None = None) -> tuple[str, ...]:
        return ("network", "year") if obj else ()

    def has_delete_permission(self, request: HttpRequest, obj: NetworkFigures | None = None) -> bool:
        return super().has_delete_permission(request, obj) and not (obj and obj.released_at)

    def panels(self, request: HttpRequest, figures: NetworkFigures) -> Panels:
        draft = Draft(figures)
        warnings = [*draft.lacks, *draft.notes]
        state: str | Link = self.state(figures)
        if figures.published:
            state = Link(str(state), f"{reverse('network_figures', args=[figures.network.code])}?jahr={figures.year}")
            if STORED.validate_python(figures.published) != draft.publication:
                warnings.insert(0, "Diese Zahlen weichen von den veröffentlichten ab. Bitte erneut veröffentlichen.")
        return {"facts": [("Stand", state)], "warnings": warnings, "grids": publication_grids(draft.publication)}

    @page("veroeffentlichen", RELEASE, "Veröffentlichen", primary=True, locks=True)
    def release(self, request: HttpRequest, figures: NetworkFigures) -> HttpResponse:
        draft = Draft(figures)

        def act(data: FormData) -> HttpResponse:
            release(actor_of(request), draft)
            messages.success(request, f"Die {figures} sind veröffentlicht.")
            return redirect(url_of(figures))

        return ask(
            request,
            f"Netzdaten {figures.year} veröffentlichen",
            "Veröffentlichen",
            act,
            intro="Genau diese Zahlen stehen danach auf der öffentlichen Seite des Netzes.",
            warnings=[*draft.lacks, *draft.notes],
            grids=publication_grids(draft.publication),
        )

    @page("zuruecknehmen", RELEASE, "Von der Seite nehmen", when=lambda figures: figures.released_at, locks=True)
    def withdraw(self, request: HttpRequest, figures: NetworkFigures) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            withdraw(actor_of(request), figures)
            messages.success(request, f"Die {figures} sind nicht mehr öffentlich.")
            return redirect(url_of(figures))

        return ask(request, f"Netzdaten {figures.year} von der Seite nehmen", "Von der Seite nehmen", act)
