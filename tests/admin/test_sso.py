"""Single sign-on, against a provider on loopback."""

import json
import socket
from base64 import b64decode
from dataclasses import replace
from urllib.parse import parse_qsl, unquote_plus, urlencode, urlsplit

import pytest
import requests
from django.contrib.auth.models import User
from django.test import Client

from config.sso import Provider
from ramp.services.identities import BACKEND
from ramp.services.installation.tokens import create_token
from ramp.store.db import transactions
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


ENTRA_GROUP = "0760b6cf-0000-4a14-91b3-4b78e0739963"
SHAPES = {
    "Entra, by group": ("groups", ENTRA_GROUP, {"groups": [ENTRA_GROUP], "tid": "tenant"}),
    "Entra, by app role": ("roles", "Revenue.Analyst", {"roles": ["Revenue.Analyst"], "hasgroups": True}),
    "Okta": ("groups", "Revenue analysts", {"groups": ["Everyone", "Revenue analysts"]}),
    "Keycloak": ("groups", "/finance/revenue", {"groups": ["/finance/revenue"]}),
    "Google, by address": ("email", "one@example.com", {"email": "One@example.com", "email_verified": True}),
    "Google, by domain": ("hd", "example.com", {"hd": "example.com"}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_token_of_each_recipe_gives_a_role(sign_in, settings, shape):
    claim, group, claims = SHAPES[shape]
    settings.RAMPLEDGER_SSO = replace(settings.RAMPLEDGER_SSO, roles={group: "Analyst"}, groups_claim=claim)
    assert sign_in(f"of {shape}".replace(" ", "-"), claims)[1].status_code == 302
    assert roles_of(User.objects.get().username) == ["Analyst"]


@pytest.mark.parametrize("verified", [{}, {"email_verified": False}, {"email_verified": "false"}])
def test_an_address_that_is_not_verified_gives_no_role(sign_in, settings, verified):
    roles = {"one@example.com": "Controller"}
    settings.RAMPLEDGER_SSO = replace(settings.RAMPLEDGER_SSO, roles=roles, groups_claim="email")
    assert sign_in("4", {"email": "one@example.com"} | verified)[1].status_code == 403
    assert not User.objects.exists()


def test_a_token_with_no_groups_claim_is_refused_and_changes_nothing(sign_in, caplog):
    sign_in("5", {"groups": ["finance"], "preferred_username": "five"})
    token = {"Authorization": f"Token {create_token(User.objects.get(), 1)}"}
    _, answer = sign_in("5", {"_claim_names": {"groups": "src1"}, "name": "A private value"})
    assert answer.status_code == 403 and "did not say which groups" in answer.text
    assert roles_of("five") == ["Analyst"] and Client().get("/api/v1/contracts/", headers=token).status_code == 200
    assert "_claim_names" in caplog.text and "A private value" not in caplog.text


def test_another_issuer_is_found_before_anyone_is_sent_to_it(sign_in, settings, issuer, caplog):
    settings.RAMPLEDGER_SSO = replace(settings.RAMPLEDGER_SSO, issuer=f"{issuer}/")
    assert "not set up correctly" in Client().get("/sso/").text
    assert f"calls itself '{issuer}'" in caplog.text


@pytest.fixture
def change_answer(monkeypatch):
    """Put other content in the provider's answers from one address. It returns the requests that were sent."""
    send, sent = requests.Session.send, []

    def change(ending, new_content):
        def changed(session, request, **options):
            sent.append(request)
            answer = send(session, request, **options)
            if request.url.endswith(ending):
                answer._content = new_content(answer.json()).encode()
            return answer

        monkeypatch.setattr(requests.Session, "send", changed)
        return sent

    return change


@pytest.mark.parametrize("content", ["[]", "null", "<html>", '"text"', "{}"])
def test_malformed_metadata_gets_a_message(sign_in, change_answer, content):
    change_answer("openid-configuration", lambda _: content)
    assert "not set up correctly" in Client().get("/sso/").text


@pytest.mark.parametrize("content", ["[]", "null", "<html>", "{}", '{"keys": 1}', '{"keys": [1]}', '{"keys": [{}]}'])
def test_malformed_keys_get_a_message(sign_in, change_answer, content):
    change_answer("jwks", lambda _: content)
    _, answer = sign_in("6", {"groups": ["finance"]})
    assert answer.status_code in (400, 503) and not User.objects.exists()


@pytest.mark.parametrize("methods", [["client_secret_basic", "client_secret_post"], ["client_secret_basic"]])
def test_a_secret_with_a_plus_reaches_the_provider(sign_in, settings, change_answer, methods):
    settings.RAMPLEDGER_SSO = replace(settings.RAMPLEDGER_SSO, client_secret="a+b/c=")
    offered = {"token_endpoint_auth_methods_supported": methods}
    sent = change_answer("openid-configuration", lambda metadata: json.dumps(metadata | offered))
    sign_in("7", {"groups": ["finance"]})
    request = next(request for request in sent if request.url.endswith("/token"))
    in_header = b64decode(request.headers.get("Authorization", "").removeprefix("Basic ")).decode().partition(":")[2]
    assert (unquote_plus(in_header) or dict(parse_qsl(request.body))["client_secret"]) == "a+b/c="


def test_a_sign_in_takes_no_lock_on_the_book(sign_in, monkeypatch):
    monkeypatch.setattr(transactions, "connection", None)  # Taking the lock starts by asking which database this is.
    assert sign_in("8", {"groups": ["finance"]})[1].status_code == 302
