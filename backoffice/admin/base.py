"""What every admin page has: the limit to the user's networks, the audit trail, and extra pages."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

from django.contrib import admin
from django.contrib.admin import ModelAdmin
from django.core.exceptions import PermissionDenied, ValidationError
from django.core.paginator import Paginator
from django.db import models, transaction
from django.db.models import Model, QuerySet
from django.forms import BaseInlineFormSet, DateInput, DateTimeField, DateTimeInput, ModelForm
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path, reverse
from django.utils.functional import cached_property
from django.utils.http import urlencode

from backoffice import audit
from backoffice.access.actors import actor_of
from backoffice.admin.fingerprints import SEEN_FIELD, changed_meanwhile
from backoffice.admin.history import SHOWN_HISTORY, history_grid
from backoffice.admin.job_hooks import Home, ResultPage
from backoffice.admin.pages import Page, report_errors, show
from backoffice.admin.safe_forms import SafeForms
from backoffice.errors import UserError
from backoffice.grid import Grid, Link
from backoffice.panels import Panels
from backoffice.todos import FirstStep, Tile, Todo
from backoffice.visits import visit_of


def url_of(record: Model, page_name: str = "change") -> str:
    return record_url(type(record), record.pk, page_name)


def record_url(model: type[Model], pk: int, page_name: str = "change") -> str:
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_{page_name}", args=[pk])


def list_url(model: type[Model], page_name: str = "changelist", **query: Any) -> str:
    url = reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_{page_name}")
    return f"{url}?{urlencode(query)}" if query else url


def link_to(record: Model) -> Link:
    return Link(str(record), url_of(record))


def link_to_list(model: type[Model]) -> Link:
    return Link(str(model._meta.verbose_name_plural), list_url(model))


class ScopedFields:
    """Choices from the user's networks only, and dates that are typed, not picked."""

    formfield_overrides: Any = {
        models.DateField: {"widget": DateInput(attrs={"placeholder": "TT.MM.JJJJ", "size": 10})},
        models.DateTimeField: {
            "form_class": DateTimeField,
            "widget": DateTimeInput(attrs={"placeholder": "TT.MM.JJJJ hh:mm"}, format="%d.%m.%Y %H:%M"),
        },
    }

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        kwargs["queryset"] = actor_of(request).visible(db_field.related_model._default_manager.all())
        return super().formfield_for_foreignkey(db_field, request, **kwargs)  # type: ignore[misc]


class NewestOnly(Paginator):
    """For lists that grow into millions: counting them all would cost more than showing a page."""

    most = 5000

    @cached_property
    def count(self) -> int:
        rows: Any = self.object_list
        return int(rows.order_by()[: self.most].count())


class NetworkFilter(admin.RelatedFieldListFilter):
    def field_choices(self, field: Any, request: HttpRequest, model_admin: ModelAdmin) -> list[tuple[Any, Any]]:
        return [(each.pk, str(each)) for each in actor_of(request).visible(field.related_model.objects.all())]


class OfficeAdmin(ScopedFields, SafeForms):
    related_lists: Sequence[type[Model]] = ()  # Those that have a button above this list.
    takes_files = ""  # With this permission, its list has a button to the door for files.
    intro = ""  # Stands above the list.
    guide = ""  # Its section of docs/anleitung.md, if that is not the menu's.
    first_step: tuple[int, str, str] | None = None  # Place, text and page.
    first_step_needs_network = True
    change_form_template = "backoffice/change_form.html"
    change_list_template = "backoffice/change_list.html"
    delete_confirmation_template = "backoffice/delete.html"
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    list_per_page = 50

    def todos(self, request: HttpRequest) -> Iterable[Todo]:
        return ()

    def tiles(self, request: HttpRequest) -> Iterable[Tile]:
        return ()

    def door_url(self, request: HttpRequest) -> str:
        """Where the start page sends files, if this admin takes them."""
        return ""

    def first_steps(self, request: HttpRequest) -> Iterable[FirstStep]:
        """On the way to the first Preisblatt and the first invoice, for those who may take them."""
        if self.first_step_needs_network and actor_of(request).network_ids == frozenset():
            return
        if self.first_step and request.user.has_perm(f"{self.opts.app_label}.add_{self.opts.model_name}"):
            place, text, page_name = self.first_step
            yield FirstStep(place, text, list_url(self.model, page_name), self.has_begun(request))

    def has_begun(self, request: HttpRequest) -> bool:
        return self.get_queryset(request).exists()

    def found(self, request: HttpRequest, term: str) -> Iterable[Grid]:
        """For the search on every page. Each row begins with its link."""
        return ()

    def panels(self, request: HttpRequest, record: Any) -> Panels:
        """What stands around the record's form: see backoffice/panels.html."""
        return {}

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return actor_of(request).visible(super().get_queryset(request))

    def get_list_filter(self, request: HttpRequest) -> Any:
        return [(each, NetworkFilter) if str(each).endswith("network") else each for each in self.list_filter]

    # Extra pages

    def _marked(self, mark: str) -> dict[str, Any]:
        """By method name, what a decorator has noted on it. In the order of the source, base classes first."""
        members = {name: member for owner in reversed(type(self).__mro__) for name, member in vars(owner).items()}
        return {name: getattr(member, mark) for name, member in members.items() if hasattr(member, mark)}

    @cached_property
    def pages(self) -> list[Page]:
        return [page for page in self._marked("page").values() if isinstance(page, Page)]

    @cached_property
    def job_results(self) -> dict[str, ResultPage]:
        """The methods with `@job_result`, by kind of job."""
        return {kind: getattr(self, name) for name, kind in self._marked("shows_result_of").items()}

    @cached_property
    def job_homes(self) -> dict[str, Home]:
        """The methods with `@job_home`, by kind of job."""
        return {kind: getattr(self, name) for name, kind in self._marked("links_home_of").items()}

    def get_urls(self) -> list[URLPattern]:
        own = [
            path(
                f"<int:object_id>/{each.route}/" if each.is_for_record else f"{each.route}/",
                self.admin_site.admin_view(self._serving(each)),
                name=f"{self.opts.app_label}_{self.opts.model_name}_{each.name}",
            )
            for each in self.pages
        ]
        return own + super().get_urls()

    def _serving(self, page: Page) -> Any:
        def serve(request: HttpRequest, object_id: int | None = None) -> HttpResponse:
            if not self._may_open(request, page):
                raise PermissionDenied
            is_locking = page.locks and request.method == "POST"
            with transaction.atomic() if is_locking else nullcontext():
                if is_locking:
                    self.locked_object(request, str(object_id))
                return self._serve(request, page, object_id)

        return serve

    def _serve(self, request: HttpRequest, page: Page, object_id: int | None) -> HttpResponse:
        is_from_open_page = SEEN_FIELD in request.POST
        try:
            records = [] if object_id is None else [self._visible_record(request, object_id)]
        except Http404:
            if not is_from_open_page:
                raise
            report_errors(request, ["Diesen Eintrag gibt es nicht mehr. Ihr Formular wurde deshalb nicht ausgeführt."])
            return redirect(list_url(self.model))
        trail = self._trail(*records)
        visit_of(request).trail = [] if page.in_menu else trail
        visit_of(request).record = records[0] if records else None
        try:
            if page.when and not page.when(*records):
                causes = changed_meanwhile(request, visit_of(request).record).messages if is_from_open_page else []
                raise UserError(*causes, "Das ist in diesem Zustand nicht möglich.")
            return page.view(self, request, *records)
        except UserError as error:
            report_errors(request, error.messages)
            return redirect(trail[-1].url)

    def _may_open(self, request: HttpRequest, page: Page) -> bool:
        return self.has_view_permission(request) and request.user.has_perm(page.permission)

    def _visible_record(self, request: HttpRequest, object_id: object) -> Any:
        record = self.get_object(request, str(object_id))
        if record is None:
            raise Http404
        return record

    def _trail(self, *records: Model) -> list[Link]:
        return [link_to_list(self.model), *map(link_to, records)]

    def buttons(self, request: HttpRequest, record: Model | None) -> Iterator[tuple[str, str, bool]]:
        for page in self.pages:
            if not page.label or page.in_menu or page.is_for_record != (record is not None):
                continue
            if page.when and not page.when(record):
                continue
            if self._may_open(request, page):
                url = url_of(record, page.name) if record else list_url(self.model, page.name)
                yield page.label, url, page.is_primary
        if record is None and self.takes_files and request.user.has_perm(self.takes_files):
            yield "Dateien einlesen", self.admin_site.door_url(request), False  # type: ignore[attr-defined]
        for model in self.related_lists if record is None else ():
            if self.admin_site.get_model_admin(model).has_view_permission(request):
                yield str(model._meta.verbose_name_plural), list_url(model), False

    def menu_pages(self, request: HttpRequest) -> list[tuple[str, str]]:
        """For one who may see the list."""
        return [
            (label, url) for label, url, permission in self._menu if not permission or request.user.has_perm(permission)
        ]

    @cached_property
    def _menu(self) -> list[tuple[str, str, str]]:
        own_list = [(str(self.opts.verbose_name_plural), list_url(self.model), "")]
        listed = (each for each in self.pages if each.in_menu)
        return own_list + [(each.label, list_url(self.model, each.name), each.permission) for each in listed]

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, object] | None = None) -> HttpResponse:
        context = {
            "title": self.opts.verbose_name_plural,
            "intro": self.intro,
            "buttons": list(self.buttons(request, None)),
        }
        return super().changelist_view(request, context | (extra_context or {}))

    def render_change_form(
        self,
        request: HttpRequest,
        context: Any,
        add: bool = False,
        change: bool = False,
        form_url: str = "",
        obj: Model | None = None,
    ) -> HttpResponse:
        if obj is not None and obj.pk and not add:
            stored = self._visible_record(request, obj.pk) if request.method == "POST" else obj
            context.update(title=str(stored), subtitle=None, buttons=list(self.buttons(request, stored)))
            context.update(self.panels(request, stored))
        return super().render_change_form(request, context, add, change, form_url, obj)

    def get_object(self, request: HttpRequest, object_id: str, from_field: str | None = None) -> Any:
        try:
            return super().get_object(request, object_id, from_field)
        except (OverflowError, ValidationError):
            return None

    # The audit trail

    def save_model(self, request: HttpRequest, obj: Any, form: ModelForm, change: bool) -> None:
        if change:
            visit = visit_of(request)
            visit.record_before = self._visible_record(request, obj.pk)
            visit.state_before = audit.state_of(visit.record_before)
        super().save_model(request, obj, form, change)

    def save_related(
        self, request: HttpRequest, form: ModelForm, formsets: Sequence[BaseInlineFormSet], change: bool
    ) -> None:
        super().save_related(request, form, formsets, change)
        saved = self.model._default_manager.get(pk=form.instance.pk)
        if changes := audit.differences(visit_of(request).state_before, audit.state_of(saved)):
            audit.record(
                actor_of(request), saved, f"{self.opts.verbose_name} {'geändert' if change else 'angelegt'}", changes
            )
            self.after_change(request, saved)

    def after_change(self, request: HttpRequest, record: Any) -> None:
        pass

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        with transaction.atomic():
            changes = audit.differences(audit.state_of(obj), {})
            audit.record(actor_of(request), obj, f"{self.opts.verbose_name} gelöscht", changes)
            super().delete_model(request, obj)

    def history_view(
        self, request: HttpRequest, object_id: str, extra_context: dict[str, object] | None = None
    ) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        record = self._visible_record(request, object_id)
        visit_of(request).trail = self._trail(record)
        return show(request, "Verlauf", grids=[history_grid(audit.history_of(record)[:SHOWN_HISTORY])])


class ReadOnlyAdmin(OfficeAdmin):
    """Records that only operations write. Their page shows panels in place of a form."""

    fieldsets = [(None, {"fields": (), "classes": ["hidden"]})]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False
