"""These are the services' names that earlier releases offered and that the product no longer uses."""

from ramp.services.jobs.base import Work, work_class
from revenue.choices import JobKind

KINDS: dict[str, type[Work]] = {kind: work_class(kind) for kind in JobKind.values}
