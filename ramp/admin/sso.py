"""These views sign people in through an OpenID Connect provider. Its libraries are an extra, and are imported late."""

import logging
from typing import Any

from django.conf import settings
from django.contrib import auth
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from config.sso import Provider
from ramp.services.identities import BACKEND, user_for

WAIT_SECONDS = 4
CLOCK_SECONDS = 60
"""The provider's clock may be this far from ours."""
_NO_ANSWER = "The identity provider is not answering", "Try again in a minute, or tell your administrator.", 503
_NOT_VALID = (
    "That sign-in could not be accepted",
    "It was declined, took too long or was not meant for us. Try again.",
    400,
)
_NO_ROLE = (
    "You have no access",
    "You are in no group that has a role here, or your user is turned off. Ask your administrator.",
    403,
)

logger = logging.getLogger(__name__)


def _provider() -> Provider:
    if settings.RAMPLEDGER_SSO is None:
        raise Http404
    return settings.RAMPLEDGER_SSO


def _client() -> Any:
    provider = _provider()
    from authlib.integrations.django_client import OAuth

    return OAuth().register(
        "provider",
        client_id=provider.client_id,
        client_secret=provider.client_secret,
        server_metadata_url=f"{provider.issuer.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={"scope": provider.scopes, "code_challenge_method": "S256", "default_timeout": WAIT_SECONDS},
    )


def _refusal(request: HttpRequest, why: tuple[str, str, int], error: Exception | None = None) -> HttpResponseBase:
    title, advice, status = why
    if error:
        logger.warning("%s: %r", title, error)
    return render(request, "rampledger/not_signed_in.html", {"title": title, "advice": advice}, status=status)


def start(request: HttpRequest) -> HttpResponseBase:
    client, then = _client(), request.GET.get("next", "")
    request.session["after_sso"] = then if url_has_allowed_host_and_scheme(then, None) else ""
    try:
        return client.authorize_redirect(request, request.build_absolute_uri(reverse("sso_callback")))
    except (OSError, RuntimeError) as error:  # Those of requests are the first; metadata with no endpoint the second.
        return _refusal(request, _NO_ANSWER, error)


def callback(request: HttpRequest) -> HttpResponseBase:
    client, provider = _client(), _provider()
    from authlib.common.errors import AuthlibBaseError
    from joserfc.errors import JoseError

    expected = {"iss": provider.issuer, "aud": provider.client_id}
    checks = {name: {"essential": True, "values": [value]} for name, value in expected.items()}
    try:
        token = client.authorize_access_token(request, claims_options=checks, leeway=CLOCK_SECONDS)
        claims = dict(token["userinfo"] if "id_token" in token else {})
        if claims and provider.groups_claim not in claims and client.load_server_metadata().get("userinfo_endpoint"):
            more = client.userinfo(token=token)
            claims = dict(more) | claims if more.get("sub") == claims["sub"] else claims
    except (OSError, RuntimeError) as error:
        return _refusal(request, _NO_ANSWER, error)
    except (AuthlibBaseError, JoseError, ValueError) as error:
        return _refusal(request, _NOT_VALID, error)
    if not claims.get("sub"):
        return _refusal(request, _NOT_VALID)
    if (user := user_for(claims, provider)) is None:
        return _refusal(request, _NO_ROLE)
    then = request.session.pop("after_sso", "")
    auth.login(request, user, BACKEND)
    return redirect(then if then.startswith("/") else settings.LOGIN_REDIRECT_URL)
