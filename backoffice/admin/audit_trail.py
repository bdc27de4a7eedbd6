import re
from typing import Any

from django.contrib import admin
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import HttpRequest

from backoffice.access.actors import actor_of
from backoffice.admin.base import NewestOnly, ReadOnlyAdmin
from backoffice.admin.history import history_grid
from backoffice.models import AuditEntry
from backoffice.panels import Panels


@admin.register(AuditEntry)
class AuditEntryAdmin(ReadOnlyAdmin):
    list_display = ("at", "user_name", "channel", "subject", "action")
    list_filter = ("channel",)
    search_fields = ("subject", "user_name", "action")
    paginator = NewestOnly
    ordering = ("-pk",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[AuditEntry]:
        networks = actor_of(request).network_ids
        entries = super().get_queryset(request)
        return entries if networks is None else entries.filter(Q(network_id__in=networks) | Q(network_id=None))

    def get_search_results(self, request: HttpRequest, queryset: QuerySet[AuditEntry], search_term: str) -> Any:
        if re.fullmatch(r"[0-9]{13}", code := search_term.strip()):  # A partner's entries are kept under its id.
            naming = queryset.filter(changes__icontains=code).exclude(subject_type="billing.meterpoint")
            same = naming.filter(subject_type=OuterRef("subject_type"), subject_key=OuterRef("subject_key"))
            return queryset.filter(Exists(same) | Q(subject_key=code)), False
        if search_term.strip().isdigit():
            return queryset.filter(subject_key=search_term.strip()), False
        return super().get_search_results(request, queryset, search_term)

    def panels(self, request: HttpRequest, record: AuditEntry) -> Panels:
        return {"grids": [history_grid([record])]}
