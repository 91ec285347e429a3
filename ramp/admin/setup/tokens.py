"""On this page people manage API tokens, and a Controller makes accounts for programs."""

import secrets
from typing import Any

import knox.admin  # noqa: F401  (registers the list that is replaced below)
from django import forms
from django.contrib import admin, messages
from django.contrib.auth.models import User
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from knox.models import AuthToken

from ramp.admin.ui.base import WorkbenchAdmin
from ramp.admin.ui.forms import ParsedField, add_problems
from ramp.admin.ui.pages import actor, page
from ramp.engine.core.parsers import parse_text
from ramp.engine.sales.validation import InvalidInput
from ramp.services.installation.tokens import DEFAULT_DAYS, MAX_DAYS, create_program, create_token
from revenue import roles
from revenue.choices import Scope

admin.site.unregister(AuthToken)


class TokenForm(forms.Form):
    user = forms.ModelChoiceField(User.objects.none(), empty_label=None, help_text="The token has this user's role.")
    name = ParsedField(parse_text, required=False, help_text="What it is for, such as Nightly sync.")
    scope = forms.ChoiceField(choices=Scope.choices, required=False, help_text="It can only narrow the role.")
    days = forms.IntegerField(
        min_value=0, max_value=MAX_DAYS, initial=DEFAULT_DAYS, label="Expires in days", help_text="0 for never."
    )


class ProgramForm(forms.Form):
    username = forms.CharField(
        label="Account name", max_length=150, help_text="The history shows it, such as crm-sync."
    )
    role = forms.ChoiceField(choices=[(name, name) for name in roles.ROLES], initial="Analyst")


def _managed_by(me: Any) -> QuerySet[User]:
    """Return the users whose tokens someone manages: their own, a Controller's also programs', a superuser's all."""
    if me.is_superuser:
        return User.objects.all()
    programs = Q(program__isnull=False, is_superuser=False) if me.has_perm(roles.POLICY) else Q()
    return User.objects.filter(Q(pk=me.pk) | programs)


def tokens(request: HttpRequest) -> HttpResponseBase:
    users = _managed_by(request.user)
    theirs = AuthToken.objects.filter(user__in=users).select_related("user", "terms").order_by("-created")
    if "revoke" in request.POST:
        revoked, _ = theirs.select_related(None).filter(token_key=request.POST["revoke"].replace("\0", "")).delete()
        messages.success(request, "The token was revoked." if revoked else "That token no longer exists.")
        return redirect(request.path)
    program = ProgramForm(request.POST if "program" in request.POST else None)
    if made := _made_a_program(request, program):
        return redirect(f"{request.path}?user={made.pk}")
    data = None if program.is_bound else request.POST or None
    form = TokenForm(data, initial={"user": request.GET.get("user", request.user.pk)})
    form.fields["user"].queryset = users.filter(is_active=True).order_by("username")  # type: ignore[attr-defined]
    once, used = request.POST.get("once", "")[:40], request.session.get("token_forms_used", [])
    if once in used:
        messages.warning(request, "That token was made already, and cannot be shown again. No other was made.")
        return redirect(request.path)
    token = create_token(**form.cleaned_data) if form.is_valid() else None
    if token and once:
        request.session["token_forms_used"] = [*used[-20:], once]
    context = {"form": form, "program": program, "token": token, "tokens": theirs, "once": secrets.token_hex(8)}
    return page(request, "tokens", "API tokens", **context)


def _made_a_program(request: HttpRequest, form: ProgramForm) -> User | None:
    try:
        if form.is_valid():
            user = create_program(**form.cleaned_data, by=actor(request))
            messages.success(request, f"The account {user.username} was made. Now create a token for it.")
            return user
    except InvalidInput as error:
        add_problems(form, error)
    return None


@admin.register(AuthToken)
class TokenAdmin(WorkbenchAdmin):
    routes = (("", tokens, "knox_authtoken_changelist", roles.READ),)
