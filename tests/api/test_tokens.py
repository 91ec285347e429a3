"""Tokens with a name and a scope, and accounts for programs."""

import re

import pytest
from django.contrib.auth.models import User
from knox.models import AuthToken
from rest_framework.test import APIClient

from ramp.services.installation.tokens import create_token
from revenue.models import Job
from tests.support.cases import store
from tests.support.factories import UserFactory, mixed_methods, ramp

pytestmark = pytest.mark.django_db
PAGE = "/admin/knox/authtoken/"


def client_with(token):
    return APIClient(HTTP_AUTHORIZATION=f"Bearer {token}")


@pytest.mark.parametrize(
    ("role", "scope", "allowed"),
    [
        ("Controller", "read", {"preview"}),
        ("Controller", "write", {"preview", "create"}),
        ("Viewer", "write", {"preview"}),
        ("Controller", None, {"preview", "create", "release", "accept", "close", "resume a close"}),
    ],
)
def test_a_scope_only_narrows_the_role_and_a_token_from_before_scopes_keeps_its_rights(role, scope, allowed):
    user, held = UserFactory(role=role), store(mixed_methods())
    client = client_with(create_token(user, 1, scope=scope) if scope else AuthToken.objects.create(user)[1])
    failed = Job.objects.create(kind="close", status="failed", options={"through": "2021-01"})
    writes = {
        "preview": ("preview", ramp()),
        "create": ("contracts", ramp("NEW")),
        "release": (f"holds/{held.holds.get().pk}/release", {"reason": "other", "comment": "Fine"}),
        "accept": ("review/accept", {"contract": held.number, "comment": "Fine"}),
        "close": ("periods", {"period": "2021-01"}),
        "resume a close": (f"jobs/{failed.pk}/resume", {}),
    }
    statuses = {name: client.post(f"/api/v1/{route}/", body).status_code for name, (route, body) in writes.items()}
    assert {name for name, status in statuses.items() if status != 403} == allowed and max(statuses.values()) <= 403
    assert client.get("/api/v1/contracts/").status_code == 200


def test_a_controller_makes_an_account_for_a_program_and_another_revokes_its_token(web, browser_of):
    analyst = browser_of("Analyst")
    assert analyst.post(PAGE, {"program": "", "username": "crm", "role": "Viewer"}).status_code == 403
    assert "is not a user name" in web.post(PAGE, {"program": "", "username": "a b", "role": "Analyst"}).text
    web.post(PAGE, {"program": "", "username": "crm", "role": "Analyst"})
    program = User.objects.get(username="crm")
    assert not (program.has_usable_password() or program.is_staff)
    form = {"user": program.pk, "days": 0, "name": "Nightly sync", "scope": "write"}
    assert (
        analyst.post(PAGE, form).context["token"] is None
        and web.post(PAGE, form | {"user": analyst.user.pk}).context["token"] is None
    )
    client = client_with(re.search(r"<code>(\w{64})</code>", web.post(PAGE, form).text)[1])
    assert client.post("/api/v1/contracts/", ramp()).status_code == 201
    colleague = browser_of("Controller")
    assert "Nightly sync" in colleague.get(PAGE).text
    colleague.post(PAGE, {"revoke": AuthToken.objects.get().token_key})
    assert client.get("/api/v1/contracts/").status_code == 401
