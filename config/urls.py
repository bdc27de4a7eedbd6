from django.contrib import admin
from django.urls import include, path, re_path
from django.views.generic import RedirectView

from backoffice.jobs.health import health, workers_health
from billing.api.routes import api
from billing.public import calorific_values, network_figures, network_figures_json

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index"), name="home"),
    path("admin/", admin.site.urls),
    path("preisblaetter/<slug:code>/brennwerte/", calorific_values, name="calorific_values"),
    path("preisblaetter/<slug:code>/netzdaten/", network_figures, name="network_figures"),
    path("preisblaetter/<slug:code>/netzdaten.json", network_figures_json, name="network_figures_json"),
    path("preisblaetter/", include("tariffs.views.public")),
    path("api/v1/", api.urls),
    re_path(r"^health/?$", health, name="health"),
    re_path(r"^health/workers/?$", workers_health, name="workers_health"),
]
