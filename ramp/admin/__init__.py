"""The analysts' application. `lists` registers the lists and every page's address; the other modules are pages."""

from ramp.admin import lists, users  # noqa: F401
