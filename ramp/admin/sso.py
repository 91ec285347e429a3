"""These views sign people in through an OpenID Connect provider. Its libraries are an extra, and are imported late."""

import logging
from typing import Any
from urllib.parse import quote

from django.conf import settings
from django.contrib import auth
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from config.sso import Provider
from ramp.services.identities import BACKEND, groups_in, user_for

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

_NO_GROUPS = (
    "The identity provider did not say which groups you are in",
    "Nothing about your access has changed. Ask your administrator, who will find the details in the server's log.",
    403,
)
_BADLY_SET_UP = (
    "Single sign-on is not set up correctly",
    "Tell your administrator, who will find the details in the server's log.",
    503,
)
_MALFORMED = (AttributeError, KeyError, TypeError)
"""Authlib raises these when a provider answers with JSON of the wrong shape."""
logger = logging.getLogger(__name__)


def _provider() -> Provider:
    if settings.RAMPLEDGER_SSO is None:
        raise Http404
    return settings.RAMPLEDGER_SSO


class WrongMetadata(Exception):
    """What the provider says about itself cannot be used."""


def _client() -> Any:
    """Return a client for the provider, once its metadata has been checked."""
    provider = _provider()
    from authlib.integrations.django_client import OAuth

    metadata = _metadata(provider)
    method, secret = _how_to_send(provider.client_secret, metadata)
    options = {"scope": provider.scopes, "code_challenge_method": "S256", "token_endpoint_auth_method": method}
    client = OAuth().register(
        "provider",
        client_id=provider.client_id,
        client_secret=secret,
        client_kwargs=options | {"default_timeout": WAIT_SECONDS},
    )
    client.server_metadata.update(metadata)
    return client


def _metadata(provider: Provider) -> dict[str, Any]:
    import requests

    address = f"{provider.issuer.rstrip('/')}/.well-known/openid-configuration"
    answer = requests.get(address, timeout=WAIT_SECONDS)
    answer.raise_for_status()
    try:
        metadata = answer.json()
    except ValueError:
        metadata = None
    if not isinstance(metadata, dict):
        raise WrongMetadata(f"{address} does not give a JSON object.")
    if (issuer := metadata.get("issuer")) != provider.issuer:
        raise WrongMetadata(
            f"The provider calls itself {issuer!r}, and RAMPLEDGER_OIDC_ISSUER is {provider.issuer!r}. "
            "They must be exactly the same."
        )
    for name in ("authorization_endpoint", "token_endpoint", "jwks_uri"):
        if not str(metadata.get(name)).startswith(("https://", "http://")):
            raise WrongMetadata(f"{address} gives no address as its {name}.")
    return metadata


def _how_to_send(secret: str, metadata: dict[str, Any]) -> tuple[str, str]:
    """Return the way to send the client secret, and the secret as Authlib is to be given it.

    OAuth says to percent-encode a secret in the Authorization header. Authlib does not, and only some providers decode
    it, so a secret with a sign such as + goes in the request's body wherever the provider allows that.
    """
    encoded = quote(secret, safe="")
    if encoded != secret and "client_secret_post" in str(metadata.get("token_endpoint_auth_methods_supported")):
        return "client_secret_post", secret
    return "client_secret_basic", encoded


def _refusal(request: HttpRequest, why: tuple[str, str, int], error: Exception | None = None) -> HttpResponseBase:
    title, advice, status = why
    if error:
        logger.warning("%s: %r", title, error)
    return render(request, "rampledger/not_signed_in.html", {"title": title, "advice": advice}, status=status)


def start(request: HttpRequest) -> HttpResponseBase:
    then = request.GET.get("next", "")
    try:
        client = _client()
    except WrongMetadata as error:
        return _refusal(request, _BADLY_SET_UP, error)
    except OSError as error:  # The errors of requests are among these.
        return _refusal(request, _NO_ANSWER, error)
    request.session["after_sso"] = then if url_has_allowed_host_and_scheme(then, None) else ""
    return client.authorize_redirect(request, request.build_absolute_uri(reverse("sso_callback")))


def callback(request: HttpRequest) -> HttpResponseBase:
    provider = _provider()
    from authlib.common.errors import AuthlibBaseError
    from joserfc.errors import JoseError

    try:
        claims = _claims(request, provider)
    except (WrongMetadata, *_MALFORMED) as error:
        return _refusal(request, _BADLY_SET_UP, error)
    except (OSError, RuntimeError) as error:
        return _refusal(request, _NO_ANSWER, error)
    except (AuthlibBaseError, JoseError, ValueError) as error:
        return _refusal(request, _NOT_VALID, error)
    if not claims.get("sub"):
        return _refusal(request, _NOT_VALID)
    if groups_in(claims, provider) is None:
        wanted = "verified email" if provider.groups_claim == "email" else provider.groups_claim
        logger.warning("The sign-in of %r has no %s claim. Its claims are %r.", claims["sub"], wanted, sorted(claims))
        return _refusal(request, _NO_GROUPS)
    if (user := user_for(claims, provider)) is None:
        return _refusal(request, _NO_ROLE)
    then = request.session.pop("after_sso", "")
    auth.login(request, user, BACKEND)
    return redirect(then if then.startswith("/") else settings.LOGIN_REDIRECT_URL)


def _claims(request: HttpRequest, provider: Provider) -> dict[str, Any]:
    """Return the validated claims of the ID token, with those of the userinfo if the token has no groups."""
    client = _client()
    expected = {"iss": provider.issuer, "aud": provider.client_id}
    checks = {name: {"essential": True, "values": [value]} for name, value in expected.items()}
    token = client.authorize_access_token(request, claims_options=checks, leeway=CLOCK_SECONDS)
    claims = dict(token["userinfo"] if "id_token" in token else {})
    if claims and provider.groups_claim not in claims and client.server_metadata.get("userinfo_endpoint"):
        more = client.userinfo(token=token)
        if more.get("sub") == claims["sub"]:
            return dict(more) | claims
    return claims
