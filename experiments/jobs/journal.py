"""Finished work, kept a line at a time so that a kill loses only what was under way."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pvstorage_env.files import writing

FORMAT_VERSION = 2


class Journal:
    """Values by key in an append-only file. A line that fails its checksum counts as missing.

    The format's version is in the file's name, so other versions' files are never touched.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.path = folder / f"{name}.v{FORMAT_VERSION}.log"

    def read(self) -> dict[str, Any]:
        """Return every sound entry; none if the file cannot be read."""
        try:
            lines = self.path.read_bytes().splitlines()
        except OSError:
            return {}
        entries = (line.partition(b" ") for line in lines)
        return dict(
            json.loads(text) for mark, _, text in entries if text and mark == self._mark(text)
        )

    def add(self, entries: Mapping[str, Any]) -> None:
        """Append entries, or raise `InputError`."""
        texts = (json.dumps(entry).encode() for entry in entries.items())
        # Each line starts with the break, which also closes a line that a kill cut short.
        lines = b"".join(b"\n" + self._mark(text) + b" " + text for text in texts)
        with writing(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                file.write(lines)

    def clear(self) -> None:
        """Forget every entry, or raise `InputError`."""
        with writing(self.path):
            self.path.unlink(missing_ok=True)

    def _mark(self, text: bytes) -> bytes:
        """The checksum covers the file's name, so another journal's lines count as damage."""
        return b"%08x" % zlib.crc32(self.path.name.encode() + text)
