import pytest

from tests.cases import succeed


@pytest.fixture
def in_equal_months(db):
    succeed("policy", "default_recognition=monthly", "ramp_term_unit=months")
