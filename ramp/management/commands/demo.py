import secrets

from axes.utils import reset as reset_lockouts
from django.conf import settings
from django.contrib.auth.models import Group, User
from django.core.management import CommandError
from django.urls import reverse

from ramp.management.commands import serve
from ramp.services.installation.demo import FIRST_CONTRACT, load_demo
from revenue.models import Contract, Event


class Command(serve.Command):
    help = "Serve sample contracts from a database of their own, with a new password each time."
    any_port_will_do = True

    def prepare(self) -> list[str]:
        if not settings.RAMPLEDGER_DEMO:
            raise CommandError("Run this as `rampledger demo`, which keeps the samples out of the real database.")
        user, _ = User.objects.update_or_create(
            username="demo", defaults={"is_active": True, "is_staff": True, "is_superuser": True}
        )
        password = secrets.token_urlsafe(12)
        user.set_password(password)
        user.save()
        user.groups.set(Group.objects.filter(name="Controller"))
        reset_lockouts()
        if not Event.objects.exists():
            load_demo(user)
        if first := Contract.objects.filter(number=FIRST_CONTRACT).first():
            settings.LOGIN_REDIRECT_URL = reverse("admin:revenue_contract_change", args=[first.pk])
        return ["Username: demo", f"Password: {password}", f"To start afresh, delete {settings.RAMPLEDGER_HOME}"]
