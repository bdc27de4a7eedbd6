from datetime import date

import pytest
from django.contrib.auth.models import Group, User
from django.db import transaction
from hypothesis import HealthCheck, settings

from tariffs.models import Network
from tests.billing.market.exchange import METER_OPERATOR
from tests.no_skips import pytest_addoption, pytest_sessionfinish  # noqa: F401
from tests.support import SHEET_FILES, command, load_partners

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    """Every test begins with the seven sheets released, their four networks, and two suppliers."""
    with django_db_blocker.unblock():
        for path in SHEET_FILES.values():
            command("import_sheet", path, "--release")
        load_partners()
        Network.objects.update(meter_operators=METER_OPERATOR)


@pytest.fixture(autouse=True)
def preisblatt_only_where_it_is_read(request, monkeypatch):
    """A PDF takes far longer than the rest of a release. The seven sheets above have theirs."""
    if not request.node.get_closest_marker("renders"):
        monkeypatch.setattr("tariffs.operations.releasing.render_preisblatt", lambda *_, **__: b"not rendered")


@pytest.fixture(autouse=True)
def versions_that_hold(monkeypatch):
    """On whatever day the tests run, or travel to."""
    monkeypatch.setattr("billing.market.edifact.versions.KNOWN_UNTIL", date(2099, 3, 31))


@pytest.fixture(scope="module")
def module_db(django_db_setup, django_db_blocker):
    """What is stored inside this block serves all tests of a module, and is rolled back after the last."""
    with django_db_blocker.unblock(), transaction.atomic():
        yield
        transaction.set_rollback(True)


@pytest.fixture
def staff(db):
    def make(*roles, networks=("hilden",), name=None):
        user = User.objects.create_user(name or f"user{User.objects.count()}", password="geheim-genug-1", is_staff=True)
        user.groups.set(Group.objects.get(name=role) for role in roles)
        user.networks.set(Network.objects.filter(code__in=networks))
        return user

    return make
