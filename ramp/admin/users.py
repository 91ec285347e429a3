"""Users, roles and API tokens."""

from typing import Any

import knox.admin  # noqa: F401  (registers the list that is replaced below)
from django import forms
from django.contrib import admin, messages
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, User
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from knox.models import AuthToken
from unfold.admin import ModelAdmin
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from ramp.admin.listing import WorkbenchAdmin
from ramp.admin.pages import page
from ramp.services.tokens import DEFAULT_DAYS, MAX_DAYS, create_token
from revenue import roles

admin.site.unregister([User, Group, AuthToken])


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin, ModelAdmin):
    form, add_form, change_password_form = UserChangeForm, UserCreationForm, AdminPasswordChangeForm
    add_fieldsets = (
        (None, {"fields": ("username", "usable_password", "password1", "password2", "is_staff", "groups")}),
    )

    filter_horizontal = ("user_permissions",)

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "groups":
            kwargs |= {"label": "Roles", "widget": UnfoldAdminCheckboxSelectMultipleWidget}
        return super().formfield_for_manytomany(db_field, request, **kwargs)

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"is_staff": True}


@admin.register(Group)
class GroupAdmin(auth_admin.GroupAdmin, ModelAdmin):
    pass


class TokenForm(forms.Form):
    user = forms.ModelChoiceField(User.objects.none(), empty_label=None, help_text="The token has this user's role.")
    days = forms.IntegerField(
        min_value=0, max_value=MAX_DAYS, initial=DEFAULT_DAYS, label="Expires in days", help_text="0 for never."
    )


def tokens(request: HttpRequest) -> HttpResponseBase:
    """People manage their own tokens, and a superuser everyone's."""
    me: Any = request.user
    users = User.objects.all() if me.is_superuser else User.objects.filter(pk=me.pk)
    theirs = AuthToken.objects.filter(user__in=users).select_related("user").order_by("-created")
    if "revoke" in request.POST:
        revoked, _ = theirs.filter(token_key=request.POST["revoke"].replace("\0", "")).delete()
        messages.success(request, "The token was revoked." if revoked else "That token no longer exists.")
        return redirect(request.path)
    form = TokenForm(request.POST or None, initial={"user": me.pk})
    form.fields["user"].queryset = users.filter(is_active=True).order_by("username")  # type: ignore[attr-defined]
    token = create_token(**form.cleaned_data) if form.is_valid() else None
    return page(request, "tokens", "API tokens", form=form, token=token, tokens=theirs)


@admin.register(AuthToken)
class TokenAdmin(WorkbenchAdmin):
    routes = (("", tokens, "knox_authtoken_changelist", roles.READ),)
