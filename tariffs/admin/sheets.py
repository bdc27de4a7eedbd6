"""The list of sheets and a sheet's page."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.contrib import admin, messages
from django.db.models import CharField, OuterRef, QuerySet, Subquery
from django.db.models.functions import Cast
from django.forms import BaseInlineFormSet, ModelForm, all_valid
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.html import format_html

from backoffice import audit
from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, ReadOnlyAdmin, link_to, list_url, url_of
from backoffice.admin.pages import page, show
from backoffice.errors import UserError
from backoffice.grid import Link
from backoffice.models import AuditEntry
from backoffice.panels import Panels
from backoffice.todos import Todo
from backoffice.values.periods import Period, german_date
from tariffs.admin.comparing import ComparingPages
from tariffs.admin.reading import ReadingPages
from tariffs.admin.sheet_rows import INLINES, typed_rows
from tariffs.admin.workflow import WorkflowPages
from tariffs.documents.curves import curve_chart, fit_grid
from tariffs.documents.preisblatt import sheet_context
from tariffs.models import Network, PriceSheet
from tariffs.models.sheet import NAME_LABEL, SUBMITTED
from tariffs.operations.checking import check_draft
from tariffs.operations.drafts import locked_draft, withdraw_submission
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.fitting import fit, misprints
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.warnings import provisional_deadline


def _findings(draft: PriceSheet, rows: dict[Any, list[Any]] | None = None) -> Panels:
    errors, warnings = check_draft(draft, rows)
    return {
        "problems": errors,
        "warnings": warnings,
        "all_clear": "" if errors or warnings else "Keine Fehler, keine Warnungen.",
        "tally": (errors or warnings)
        and f"Fehler: {len(errors)}, Warnungen: {len(warnings)}. Nur Fehler verhindern die Freigabe.",
    }


def _badge(period: Period | None) -> tuple[str, str]:
    """The style and the text for a released sheet that holds for this period."""
    today = timezone.localdate()
    if period is None:
        return "", "ersetzt"
    if today < period.start:
        return "coming", "künftig"
    return ("good", "gilt heute") if period.holds(today) else ("", "abgelaufen")


@admin.register(PriceSheet)
class PriceSheetAdmin(ReadingPages, ComparingPages, WorkflowPages, OfficeAdmin):
    first_step = (2, "Lesen Sie Ihr Preisblatt ein, und geben Sie es frei.", "read_published")
    change_form_template = "tariffs/sheet_page.html"
    list_display = ("__str__", "working_name", "standing", "holds", "last_change")
    list_filter = ("network", "status", "kind")
    list_select_related = ("network",)
    search_fields = ("network__name", "publisher", "name")
    fieldsets = (
        (
            None,
            {"fields": ("name", ("network", "publisher"), ("valid_from", "valid_to"), ("kind", "upstream_costs"))},
        ),
        (
            "Druck und Sonderfälle",
            {
                "classes": ["collapse"],
                "fields": (
                    "show_gross",
                    "combine_metering",
                    "is_derived",
                    "hide_concession",
                    "hide_services",
                    "daily_capacity_percent",
                    "monthly_capacity_percent",
                    "interruptible_discount_percent",
                ),
            },
        ),
    )

    class Media:
        js = ("tariffs/sheet_form.js",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[PriceSheet]:
        history = AuditEntry.objects.filter(
            subject_type="tariffs.pricesheet", subject_key=Cast(OuterRef("pk"), CharField())
        )
        first = history.order_by("pk")[:1]
        last = history.order_by("-pk")[:1]
        return (
            super()
            .get_queryset(request)
            .annotate(
                created_by=Subquery(first.values("user_name")),
                changed_by=Subquery(last.values("user_name")),
                changed_at=Subquery(last.values("at")),
            )
        )

    @admin.display(description=NAME_LABEL)
    def working_name(self, record: Any) -> str:
        if record.is_released:
            return ""
        return format_html("{}<br><small>angelegt von {}</small>", record.name, record.created_by or "–")

    @admin.display(description="Zuletzt geändert", ordering="changed_at")
    def last_change(self, record: Any) -> str:
        if record.changed_at is None:
            return ""
        return f"{timezone.localtime(record.changed_at):%d.%m.%Y %H:%M}, {record.changed_by}"

    def has_change_permission(self, request: HttpRequest, obj: PriceSheet | None = None) -> bool:
        return super().has_change_permission(request) and not (obj and obj.is_released)

    def has_delete_permission(self, request: HttpRequest, obj: PriceSheet | None = None) -> bool:
        return super().has_delete_permission(request) and not (obj and obj.is_released)

    def get_inlines(self, request: HttpRequest, obj: Any) -> Any:
        return INLINES if obj is None or self.has_change_permission(request, obj) else []

    def get_fieldsets(self, request: HttpRequest, obj: PriceSheet | None = None) -> Any:
        return self.fieldsets if obj is None or self.has_change_permission(request, obj) else ReadOnlyAdmin.fieldsets

    def get_readonly_fields(self, request: HttpRequest, obj: PriceSheet | None = None) -> tuple[str, ...]:
        return ("network",) if obj else ()

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        return [str(each) for each in objs], {}, set(), []

    def lock_record(self, record: PriceSheet) -> None:
        record.network.lock()  # First, as a release does, so that the two cannot wait for each other.
        super().lock_record(record)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if change:
            stored = locked_draft(obj)
            obj.status = stored.status
            obj.submitted_by = stored.submitted_by
        super().save_model(request, obj, form, change)

    def save_formset(self, request: HttpRequest, form: ModelForm, formset: BaseInlineFormSet, change: bool) -> None:
        super().save_formset(request, form, formset, change)
        for remark in getattr(formset, "remarks", ()):
            messages.info(request, remark)

    def after_change(self, request: HttpRequest, record: PriceSheet) -> None:
        changes = audit.history_of(record)[0].changes
        if any(label != NAME_LABEL for label, _, _ in changes):
            withdraw_submission(actor_of(request), record)

    def _response_post_save(self, request: HttpRequest, obj: PriceSheet) -> HttpResponse:
        return redirect(url_of(obj))  # The next step, checking and releasing, is on this page.

    @admin.display(description="Stand")
    def standing(self, record: PriceSheet) -> str:
        style, text = _badge(self._period(record)) if record.is_released else ("warning", record.get_status_display())
        return format_html('<span class="badge {}">{}</span>', style, text)

    @admin.display(description="Gilt")
    def holds(self, record: PriceSheet) -> str:
        return str(self._period(record) or "–")

    def _period(self, record: PriceSheet) -> Period | None:
        return record.network.timeline().period_of(record.frozen()) if record.is_released else None

    def panels(self, request: HttpRequest, record: PriceSheet) -> Panels:
        panels: Panels = _findings(record) if record.is_draft else {}
        if self.has_change_permission(request, record):
            return {**panels, **self._outlook(record), "check_url": url_of(record, "check_typed")}
        facts: list[Any] = [("Stand", self.standing(record)), ("Gilt", self.holds(record))]
        if record.is_released:
            facts += [
                ("Freigegeben von", record.released_by),
                ("am", record.released_at),
                ("Öffentlich", Link("ansehen", record.public_url)),
            ]
        if record.corrects:
            facts.append(("Korrigiert", link_to(record.corrects)))
        try:
            sections = sheet_context(record)["sections"]
        except UserError:
            sections = []
        return {**panels, "facts": facts, "sections": sections}

    @page("pruefen", "tariffs.change_pricesheet", when=lambda record: record.is_draft)
    def check_typed(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        """Checks the form as it stands. It writes nothing, so it never waits for a writer."""
        form = self.get_form(request, record, change=True)(request.POST, instance=record)
        formsets, _ = self._create_formsets(request, record, change=True)  # type: ignore[attr-defined]
        context: Panels = {
            "warnings": ["Die Prüfung wartet: Eine Zeile ist unvollständig, oder eine Zahl ist nicht lesbar."]
        }
        if request.method == "POST" and form.is_valid() and all_valid(formsets):
            rows = typed_rows(formsets)
            context = {**_findings(record, rows), **self._outlook(record, rows)}
        return render(request, "tariffs/typed.html", context)

    def _outlook(self, record: PriceSheet, rows: dict[Any, list[Any]] | None = None) -> Panels:
        try:
            sheet = record.frozen(rows)
            return {} if sheet_errors(sheet) else self.draft_panels(record, sheet)
        except UserError:
            return {}  # The findings say why.

    def draft_panels(self, record: PriceSheet, sheet: Sheet) -> Panels:
        """What a draft's page shows about the prices as they are typed."""
        return {}

    @page("kurve", "tariffs.view_pricesheet", "Kurve erkennen")
    def curves(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        sheet = record.frozen()
        if errors := sheet_errors(sheet):
            raise UserError(*errors)
        fits = [(table, fit(table)) for table in sheet.price_tables.of_profile("rlm")]
        return show(
            request,
            "Kurve erkennen",
            intro="Ob die RLM-Tabellen bis auf ihre eigene Rundung einer Kurve des Netzpartizipationsmodells folgen.",
            warnings=[text for table, _ in fits for text in misprints(table)],
            charts=[curve_chart({"Tabelle": table}, found and found.curve) for table, found in fits],
            grids=[fit_grid(table, found) for table, found in fits],
        )

    def has_begun(self, request: HttpRequest) -> bool:
        return self.get_queryset(request).filter(status="released").exists()

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        today = timezone.localdate()
        for draft in self.get_queryset(request).exclude(status="released").select_related("network"):
            is_submitted = draft.status == SUBMITTED
            name = f": {draft.name}" if draft.name else ""
            yield Todo(
                f"{draft} {'wartet auf die Freigabe' if is_submitted else 'ist in Arbeit'}{name}.",
                url_of(draft),
                is_submitted,
            )
        for network in actor_of(request).visible(Network.objects.filter(is_dormant=False)):
            latest = network.sheets.in_force().first()
            if latest is None:
                yield Todo(
                    f"{network} hat noch kein freigegebenes Preisblatt.",
                    list_url(PriceSheet, "read_published"),
                )
                continue
            new_year = date(today.year + 1, 1, 1)
            deadline = provisional_deadline(today.year + 1)
            if network.timeline().find(today) is None:
                yield Todo(f"{network}: Für heute gibt es kein Preisblatt.", url_of(latest), is_urgent=True)
            elif today.month >= 9 and latest.valid_from < new_year:
                text = f"{network}: Das Preisblatt {new_year.year} fehlt (vorläufig fällig am {german_date(deadline)})."
                draft = network.sheets.filter(valid_from=new_year).exclude(status="released").order_by("pk").last()
                yield Todo(text, url_of(draft or latest), today > deadline)
            elif latest.kind == "provisional" and (latest.valid_from - today).days <= 31:
                yield Todo(f"{latest}: Die endgültige Fassung fehlt.", url_of(latest), latest.valid_from <= today)
