"""The admin site: its menu, its start page and its door."""

from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.admin import AdminSite
from django.contrib.auth import BACKEND_SESSION_KEY
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import path, reverse
from django_otp import user_has_device

from backoffice.menu import open_entries


def _is_verified(request: Any) -> bool:
    """After a single sign-on, the second factor is the provider's business."""
    return bool(request.user.is_verified() or request.session.get(BACKEND_SESSION_KEY) == settings.OIDC_BACKEND)


class OfficeSite(AdminSite):
    site_header = site_title = "Netzentgelt"
    index_title = "Übersicht"
    site_url = "/preisblaetter/"
    index_template = "backoffice/index.html"
    login_template = "backoffice/login.html"
    empty_value_display = "–"

    def __init__(self, name: str = "admin") -> None:
        super().__init__(name)
        self.disable_action("delete_selected")

    def has_permission(self, request: HttpRequest) -> bool:
        return super().has_permission(request) and (_is_verified(request) or not user_has_device(request.user))

    def admin_view(self, view: Callable[..., Any], cacheable: bool = False) -> Any:
        def with_second_factor(request: HttpRequest, *args: object, **kwargs: object) -> Any:
            is_exempt = request.path in (reverse("admin:second_factor"), reverse("admin:logout"))
            if settings.REQUIRE_TOTP and not _is_verified(request) and not is_exempt:
                return redirect("admin:second_factor")
            from backoffice.submissions import act_once

            return act_once(request, lambda: view(request, *args, **kwargs))

        return super().admin_view(with_second_factor, cacheable)

    def login(self, request: HttpRequest, extra_context: dict[str, object] | None = None) -> HttpResponse:
        from backoffice.access.login import LoginForm  # The site is built before the models are.

        self.login_form = LoginForm
        return super().login(request, {"has_sso": bool(settings.OIDC_ISSUER), **(extra_context or {})})

    def password_change(self, request: HttpRequest, extra_context: dict[str, object] | None = None) -> Any:
        from backoffice.admin.passwords import change_own_password

        return change_own_password(request)

    def get_urls(self) -> list[Any]:
        from backoffice.access import single_sign_on
        from backoffice.access.login import set_up_second_factor
        from backoffice.admin.guide import guide
        from backoffice.admin.search import search

        return [
            path("zweiter-faktor/", self.admin_view(set_up_second_factor), name="second_factor"),
            path("anleitung/", self.admin_view(guide), name="guide"),
            path("sso/", single_sign_on.start, name="sso"),
            path("sso/callback/", single_sign_on.callback, name="sso_callback"),
            path("suche/", self.admin_view(search), name="search"),
            *super().get_urls(),
        ]

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[dict[str, object]]:
        """Groups the pages by what a clerk does, not by app."""
        admins = (each for each in self.visible_admins(request) if app_label in (None, each.opts.app_label))
        sections: dict[str, list[dict[str, object]]] = {}
        for section, entry, tabs in open_entries(
            {name: url for each in admins for name, url in each.menu_pages(request)}
        ):
            shown = {"name": entry.name, "object_name": tabs[0].url, "admin_url": tabs[0].url, "view_only": True}
            sections.setdefault(section, []).append(shown | {"tabs": tabs, "guide": entry.guide})
        return [{"name": name, "app_label": name.lower(), "models": models} for name, models in sections.items()]

    def model_admins(self) -> list[Any]:
        return list(self._registry.values())

    def visible_admins(self, request: HttpRequest) -> list[Any]:
        return [model_admin for model_admin in self.model_admins() if model_admin.has_view_permission(request)]

    def door_url(self, request: HttpRequest) -> str:
        return next(filter(None, (model_admin.door_url(request) for model_admin in self.model_admins())), "")

    def _guide_section(self, request: HttpRequest) -> str:
        for model, model_admin in self._registry.items():
            if f"/{model._meta.app_label}/{model._meta.model_name}/" in request.path:
                return str(model_admin.guide)  # type: ignore[attr-defined]
        return ""

    def each_context(self, request: HttpRequest) -> dict[str, object]:
        from backoffice.submissions import form_id_for

        context: dict[str, Any] = super().each_context(request) | {"form_id": form_id_for(request)}
        entries = {
            tab.url: entry for menu in context["available_apps"] for entry in menu["models"] for tab in entry["tabs"]
        }
        entry = entries.get(max(filter(request.path.startswith, entries), default=""), {})
        tabs = entry["tabs"] if request.path in entries else []
        return context | {
            "guide_section": self._guide_section(request) or entry.get("guide", "Einrichten"),
            "current_menu_url": entry.get("admin_url"),
            "tabs": tabs if len(tabs) > 1 else [],
        }

    def index(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        visible = self.visible_admins(request)
        steps = sorted(step for model_admin in visible for step in model_admin.first_steps(request))
        tiles = [tile for model_admin in visible for tile in model_admin.tiles(request)]
        todos = [todo for model_admin in visible for todo in model_admin.todos(request)]
        context = {
            "first_steps": [] if all(step.is_done for step in steps[-1:]) else steps,
            "tiles": sorted(tiles, key=lambda tile: tile.place),
            "todos": sorted(todos, key=lambda todo: not todo.is_urgent),
            "door_url": self.door_url(request),
        }
        return super().index(request, context)
