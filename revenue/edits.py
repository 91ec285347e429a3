"""This module lets another app wrap each save or delete of a contract or line, without this app knowing what it does.

Django's signals come in separate halves, and so cannot hold a lock and a transaction from before a write to after it.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from django.db import transaction
from django.db.models import Model

Wrapper = Callable[[set[int], Model | None], AbstractContextManager[object]]

wrappers: list[Wrapper] = []


@contextmanager
def editing(contract_ids: set[int], saved: Model | None = None) -> Iterator[None]:
    """Wrap a write to these contracts or their lines. `saved` is the instance being saved, or None for a delete."""
    with transaction.atomic(), ExitStack() as stack:
        for wrapper in wrappers:
            stack.enter_context(wrapper(contract_ids, saved))
        yield
