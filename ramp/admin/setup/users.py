"""These pages manage users and roles."""

from collections.abc import Callable, Collection
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, User
from django.db.models import QuerySet
from django.http import HttpRequest
from unfold.admin import ModelAdmin
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from revenue import roles

admin.site.unregister([User, Group])


class RolesField(forms.ModelMultipleChoiceField):
    def label_from_instance(self, role: Group) -> str:
        return f"{role.name}: {roles.DESCRIPTIONS[role.name]}" if role.name in roles.DESCRIPTIONS else role.name


def _give_role(name: str) -> Callable[..., None]:
    def action(model_admin: admin.ModelAdmin, request: HttpRequest, users: QuerySet[User]) -> None:
        role = Group.objects.filter(name=name).first()
        if role is None:
            messages.error(request, f"Nothing was changed, as no role is called {name}. Give that role its name back.")
            return
        for user in users:
            user.groups.remove(*Group.objects.filter(name__in=roles.ROLES))
            user.groups.add(role)
            model_admin.log_change(request, user, f"Made {name}.")
        User.objects.filter(pk__in=[user.pk for user in users]).update(is_staff=True)
        messages.success(request, f"{name}s now: {', '.join(user.username for user in users)}.")

    action.__name__ = f"make_{name.lower()}"
    return admin.action(description=f"Make {name}", permissions=["change"])(action)


LAST_ADMINISTRATOR = "This is the last administrator who can sign in. Make someone else an administrator first."


def _administrators() -> QuerySet[User]:
    return User.objects.filter(is_superuser=True, is_staff=True, is_active=True)


def _leaves_no_administrator(losing: Collection[int]) -> bool:
    return _administrators().filter(pk__in=losing).exists() and not _administrators().exclude(pk__in=losing).exists()


class GuardedUserForm(UserChangeForm):
    def clean(self) -> dict[str, Any]:
        given: dict[str, Any] = super().clean()
        if _leaves_no_administrator([self.instance.pk]):
            for name in ("is_active", "is_staff", "is_superuser"):
                if not given.get(name):
                    self.add_error(name, LAST_ADMINISTRATOR)
        return given


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin, ModelAdmin):
    form, add_form, change_password_form = GuardedUserForm, UserCreationForm, AdminPasswordChangeForm
    add_fieldsets = ((None, {"fields": ("username", "groups", "usable_password", "password1", "password2")}),)
    fieldsets = (
        (None, {"fields": ("username", "groups", "password", "first_name", "last_name", "email", "is_active")}),
        ("Advanced", {"fields": ("is_staff", "is_superuser", "user_permissions"), "classes": ("collapse",)}),
    )
    list_display = ("username", "role", "email", "is_active")
    list_filter = ("groups", "is_active")
    filter_horizontal = ("user_permissions",)
    actions = tuple(map(_give_role, roles.ROLES))

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return super().get_queryset(request).prefetch_related("groups")

    def get_deleted_objects(self, users: Any, request: HttpRequest) -> Any:
        """Protect the last administrator from being deleted, as Django protects a record that others need."""
        *found, protected = super().get_deleted_objects(users, request)
        if _leaves_no_administrator([user.pk for user in users]):
            protected = [*protected, LAST_ADMINISTRATOR]
        return *found, protected

    def role(self, user: User) -> str:
        names = [group.name for group in user.groups.all()]
        if user.is_superuser:
            names.append("Administrator")
        return ", ".join(names) or "None yet"

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name != "groups":
            return super().formfield_for_manytomany(db_field, request, **kwargs)
        widget = UnfoldAdminCheckboxSelectMultipleWidget
        return RolesField(Group.objects.order_by("pk"), label="Role", required=False, widget=widget)

    def save_model(self, request: HttpRequest, user: User, form: Any, change: bool) -> None:
        """Save the user. Giving someone a role also lets them sign in."""
        user.is_staff |= "groups" in form.changed_data and bool(form.cleaned_data["groups"])
        super().save_model(request, user, form, change)


@admin.register(Group)
class GroupAdmin(auth_admin.GroupAdmin, ModelAdmin):
    list_display = ("name", "may")
    ordering = ("pk",)

    def get_readonly_fields(self, request: HttpRequest, role: Group | None = None) -> tuple[str, ...]:
        """Keep the names of the three roles, by which the product finds them."""
        return ("name",) if role and role.name in roles.ROLES else ()

    def may(self, role: Group) -> str:
        return roles.DESCRIPTIONS.get(role.name, "What its permissions say.")
