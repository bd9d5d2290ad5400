"""Replies kept on disk, so that a download resumes and a second one asks for nothing."""

import gzip
import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from pvstorage_env.files import atomic_path

FORMAT_VERSION = 1
# Recent values may still be missing or be corrected. This allowance for that is our assumption.
SETTLING_TIME = timedelta(days=14)

Records = list[dict[str, Any]]


@dataclass(frozen=True)
class Cache:
    """A file for each request. One that is damaged or out of date counts as missing.

    Attributes:
        fresh: Read nothing, but still keep the new replies.
    """

    folder: Path
    today: date
    fresh: bool = False

    def path(self, name: str, request: Mapping[str, str]) -> Path:
        """Return the file of a request, which must include the service's address."""
        key = hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()[:12]
        return self.folder / f"{name}-{key}.v{FORMAT_VERSION}.json.gz"

    def read(self, path: Path, period_end: date) -> Records | None:
        """Return the records if they were fetched today, or after their period had settled."""
        if self.fresh:
            return None
        try:
            content = json.loads(gzip.decompress(path.read_bytes()))
            fetched, records = date.fromisoformat(content["fetched"]), content["records"]
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
            return None
        return records if fetched == self.today or fetched >= period_end + SETTLING_TIME else None

    def write(self, path: Path, records: Records) -> None:
        """Keep the records."""
        content = json.dumps({"fetched": self.today.isoformat(), "records": records})
        with atomic_path(path) as scratch:
            scratch.write_bytes(gzip.compress(content.encode(), compresslevel=3))
