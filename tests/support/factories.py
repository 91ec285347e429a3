from datetime import date
from decimal import Decimal

import factory
from django.contrib.auth.models import Group, User

from revenue.models import Contract, Line


class UserFactory(factory.django.DjangoModelFactory):
    class Meta:
        model = User
        skip_postgeneration_save = True

    username = factory.Sequence("user{}".format)
    is_staff = True

    @factory.post_generation
    def role(self, create, name):
        self.groups.set(Group.objects.filter(name=name))


class ContractFactory(factory.django.DjangoModelFactory):
    class Meta:
        model = Contract

    number = factory.Sequence("RC-{}".format)
    customer = "Quillfern Analytics"
    currency = "USD"


class LineValues(factory.DictFactory):
    """One calendar year of a ramp."""

    class Params:
        year = 2021

    line_id = factory.LazyAttribute(lambda line: f"A.{line.year}")
    start_date = factory.LazyAttribute(lambda line: date(line.year, 1, 1))
    end_date = factory.LazyAttribute(lambda line: date(line.year, 12, 31))
    quantity = 10
    ext_sell_price = Decimal(1000)
    ramp_deal_ref = "A"


class LineFactory(factory.django.DjangoModelFactory, LineValues):
    class Meta:
        model = Line

    contract = factory.SubFactory(ContractFactory)


def ramp(number="RC-A", first=None, second=None, **contract):
    """A contract's values: 1,000 and then 3,000 for two equal years, which allocate to 2,000 each."""
    lines = [LineValues(**first or {}), LineValues(**{"year": 2022, "ext_sell_price": Decimal(3000)} | (second or {}))]
    return {"number": number, "customer": "Quillfern Analytics", "currency": "USD", "lines": lines} | contract


def mixed_methods(number="RC-HELD"):
    return ramp(number, first={"avg_pricing_method": "term"})
