import contextlib
import gc
import os

import pytest
from django.core.cache import cache
from django.test import Client
from hypothesis import HealthCheck, settings
from rest_framework.test import APIClient

from ramp.services.installation.tokens import create_token
from tests.support.cases import succeed
from tests.support.factories import UserFactory
from tests.support.installation import POSTGRES_URL, Installation

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    """Leave to `make long` the tests that drive a browser, a spreadsheet or an installation of their own."""
    is_in_a_long_file = item.path.name in ("test_upgrade.py", "test_closed_months_stay.py")
    is_long_by_name = any(word in item.name for word in ("schemathesis", "libreoffice", "tutorial", "demo_runs"))
    if item.path.parent.name == "faults" or "migrated" in item.fixturenames or is_in_a_long_file or is_long_by_name:
        item.add_marker("long")


def pytest_collection_finish():
    """All that is loaded by now stays, so searching it for cycles would only slow the tests."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("postgres") and not POSTGRES_URL:
        pytest.skip("needs PostgreSQL: set TEST_DATABASE_URL")


@pytest.fixture(autouse=True)
def _unthrottled():
    cache.clear()


@pytest.fixture
def browser_of(db):
    def signed_in(role):
        client = Client()
        client.user = UserFactory(role=role)
        client.force_login(client.user, "django.contrib.auth.backends.ModelBackend")
        return client

    return signed_in


@pytest.fixture
def api_of(db):
    def with_token(role):
        client = APIClient()
        client.user = UserFactory(role=role)
        client.credentials(HTTP_AUTHORIZATION=f"Token {create_token(client.user, 1)}")
        return client

    return with_token


@pytest.fixture
def web(browser_of):
    return browser_of("Controller")


@pytest.fixture
def api(api_of):
    return api_of("Controller")


@pytest.fixture(scope="session")
def issuer():
    """The address of an OpenID Connect provider."""
    from oidc_provider_mock import run_server_in_thread

    with pytest.MonkeyPatch.context() as patch, run_server_in_thread() as server:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # The provider's own, for plain HTTP on loopback.
        yield f"http://127.0.0.1:{server.server_port}"


@pytest.fixture(scope="session")
def migrated(tmp_path_factory):
    """On SQLite, the first worker to make it leaves it for the others."""
    folder = tmp_path_factory.getbasetemp()
    shared = (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "migrated"
    if shared.exists():
        yield Installation(shared)
        return
    with Installation(tmp_path_factory.mktemp("migrating"), postgres=bool(POSTGRES_URL)) as installation:
        installation.run("migrate")
        installation.add_users(viewer="Viewer", analyst="Analyst", controller="Controller")
        if not POSTGRES_URL:
            with contextlib.suppress(OSError):  # Another worker was quicker, or the system has no links.
                shared.symlink_to(installation.home)
        yield installation


@pytest.fixture
def site(tmp_path, migrated):
    with Installation(tmp_path / "site", postgres=bool(POSTGRES_URL), like=migrated) as installation:
        yield installation


@pytest.fixture
def in_equal_months(db):
    succeed("policy", "default_recognition=monthly", "ramp_term_unit=months")
