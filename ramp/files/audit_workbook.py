"""`writers.audit_workbook`, under the path that it was released at."""

from ramp.files.writers.audit_workbook import Column, write_audit_workbook

__all__ = ["Column", "write_audit_workbook"]
