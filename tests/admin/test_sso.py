"""Single sign-on, against a provider on loopback."""

import socket
from dataclasses import replace
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
import requests
from django.contrib.auth.models import User
from django.test import Client

from config.sso import Provider
from ramp.services.identities import BACKEND
from ramp.services.installation.tokens import create_token
from tests.support.factories import UserFactory
from tests.support.installation import free_port


@pytest.fixture
def sign_in(db, settings, issuer):
    settings.RAMPLEDGER_SSO = Provider(issuer, "rampledger", "secret", {"finance": "Analyst", "audit": "Viewer"})
    settings.AUTHENTICATION_BACKENDS = [BACKEND]

    def as_subject(subject, claims, tampered=None, then=""):
        client = Client(SERVER_NAME="localhost")
        requests.put(f"{issuer}/users/{subject}", json=claims).raise_for_status()
        there = urlsplit(client.get("/sso/", {"next": then}).url)
        query = urlencode(dict(parse_qsl(there.query)) | (tampered or {}))
        back = requests.post(there._replace(query=query).geturl(), {"sub": subject}, allow_redirects=False)
        return client, client.get(back.headers["Location"])

    return as_subject


def roles_of(username):
    return sorted(User.objects.get(username=username).groups.values_list("name", flat=True))


def test_groups_give_roles_at_each_sign_in_and_losing_them_stops_tokens(sign_in):
    client, answer = sign_in("1", {"groups": ["finance", "other"], "preferred_username": "one"}, then="/admin/review/")
    assert (answer.url, client.get(answer.url).status_code, roles_of("one")) == ("/admin/review/", 200, ["Analyst"])
    _, answer = sign_in("1", {"groups": "audit", "preferred_username": "renamed"}, then="//elsewhere.invalid/")
    assert (answer.url, roles_of("one")) == ("/admin/", ["Viewer"])
    token = {"Authorization": f"Token {create_token(User.objects.get(), 1)}"}
    assert Client().get("/api/v1/contracts/", headers=token).status_code == 200
    assert "You have no access" in sign_in("1", {"groups": []})[1].text
    assert Client().get("/api/v1/contracts/", headers=token).status_code == 401
    assert client.get("/admin/review/").status_code == 403


def test_a_name_or_an_address_finds_no_existing_user(sign_in):
    UserFactory(username="boss", email="boss@example.com", is_superuser=True)
    assert sign_in("2", {"groups": ["other"]})[1].status_code == 403 and User.objects.count() == 1
    sign_in("2", {"groups": ["audit"], "preferred_username": "Boss", "email": "boss@example.com", "is_superuser": True})
    user = User.objects.get(username="Boss-2")
    assert not (user.is_superuser or user.has_usable_password())


@pytest.mark.parametrize(
    ("claims", "tampered", "cause"),
    [
        ({}, {"state": "another"}, "state"),
        ({}, {"nonce": "another"}, "nonce"),
        ({"aud": "another"}, {}, "aud"),
        ({"iss": "https://another.invalid"}, {}, "iss"),
        ({"exp": 1_000_000_000}, {}, "expired"),
    ],
)
def test_a_token_that_is_not_for_this_sign_in_is_refused(sign_in, caplog, claims, tampered, cause):
    _, answer = sign_in("3", {"groups": ["finance"]} | claims, tampered)
    said = next(record.getMessage() for record in caplog.records if record.name == "ramp.admin.sso")
    assert (answer.status_code, User.objects.count(), cause in said.lower()) == (400, 0, True), said


def test_a_provider_that_is_down_or_silent_gets_a_message(sign_in, settings, monkeypatch):
    monkeypatch.setattr("ramp.admin.sso.WAIT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for port in (free_port(), silent.getsockname()[1]):
            settings.RAMPLEDGER_SSO = replace(settings.RAMPLEDGER_SSO, issuer=f"http://127.0.0.1:{port}")
            assert "is not answering" in Client().get("/sso/").text


def test_with_no_provider_nothing_of_it_shows(db):
    assert Client().get("/sso/").status_code == 404 and "company account" not in Client().get("/admin/login/").text
