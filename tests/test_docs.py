"""The README and the docs: their Python runs, their flags exist and their links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest
import typer

from pvstorage_env import INFO_KEYS, OBSERVATION_NAMES, Config
from pvstorage_experiments.cli import app
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMAND = re.compile(r"^(?:pvstorage ([a-z-]+)|python (train|evaluate)\.py)(.*)", re.MULTILINE)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    done = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_commands_use_flags_that_exist():
    commands = typer.main.get_command(app).commands
    text = "\n".join(block for page in PAGES for block in blocks(page, "sh"))
    found = COMMAND.findall(text.replace("\\\n", " "))
    assert len(found) > 20
    for name, script, rest in found:
        options = commands[name or script].params
        known = {flag for option in options for flag in option.opts + option.secondary_opts}
        used = {word.split("=")[0] for word in shlex.split(rest, True) if word.startswith("--")}
        assert used <= known | {"--help"}, f"{name or script}{rest}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        path, _, anchor = target.partition("#")
        file = page.parent / path if path else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, target


def test_the_env_page_names_every_entry_and_key():
    text = (ROOT / "docs" / "environment.md").read_text("utf-8")
    keys = [key for section in Config().model_dump().values() for key in section]
    for name in (*OBSERVATION_NAMES, *INFO_KEYS, *keys):
        assert re.search(rf"[`.]{name}`", text), name
