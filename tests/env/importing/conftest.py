"""Shortcuts for writing small exports."""

import pytest


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Save a frame or some text in the working folder, and return the file's name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="export.csv", encoding="utf-8", **options):
        if isinstance(content, str):
            (tmp_path / name).write_text(content, encoding=encoding)
        elif name.endswith(".xlsx"):
            content.to_excel(name, index=False, **options)
        else:
            content.to_csv(name, index=False, encoding=encoding, **options)
        return name

    return write
