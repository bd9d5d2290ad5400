"""How much the readers accept. Anything larger is refused before it is parsed."""

from pvstorage_env.errors import InputError

MAX_DAYS = 7_500
MAX_ROWS = 20_000_000
MAX_TIDY_ROWS = 1_000_000
MAX_XML_ROWS = 1_000_000
MAX_SAMPLES = 20_000_000
MAX_COLUMNS = 2_000
MAX_LINE_BYTES = 2_000_000
MAX_TEXT_BYTES = 1_000_000_000
# Workbooks, JSON and XML are parsed whole, which takes many times their size in memory.
MAX_DOCUMENT_BYTES = 200_000_000
MAX_ARCHIVE_FILES = 20_000
MAX_ARCHIVE_DEPTH = 3
MAX_SETTINGS_BYTES = 1_000_000


def check_size(name: str, size: int, limit: int) -> None:
    """Refuse `size` bytes if they are over `limit`."""
    if size > limit:
        raise InputError(f"{name}: holds {size / 1e6:,.1f} MB; the limit is {limit / 1e6:,.0f} MB")


def check_columns(name: str, count: int) -> None:
    """Refuse a table of too many columns."""
    if count > MAX_COLUMNS:
        raise InputError(f"{name}: has {count:,} columns; the limit is {MAX_COLUMNS:,}")
