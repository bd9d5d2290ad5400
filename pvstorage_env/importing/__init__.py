"""Turning plant and market exports into tidy days."""

from pvstorage_env.importing.pipeline import import_days

__all__ = ["import_days"]
