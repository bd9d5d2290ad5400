"""The README and the docs: their Python runs, their flags exist and their links lead somewhere."""

import re
import runpy
import shlex

import pytest
import typer

from pvstorage_env import INFO_KEYS, load_config
from pvstorage_experiments.cli import app
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The tutorial runs in full through docs/tools/pictures.py. Here it trains and plays less.
SHRUNK = {"steps=3_000_000": "steps=10_000", "days=20": "days=1", "days=6": "days=1"}
TESTED_ELSEWHERE = {"integrations.md"}
COMMAND = re.compile(r"^(?:pvstorage ([a-z-]+)|python (train|evaluate)\.py)(.*)", re.MULTILINE)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pages_with(language):
    pages = (page for page in PAGES if page.name not in TESTED_ELSEWHERE)
    return [pytest.param(page, id=page.name) for page in pages if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, pictures = "\n".join(blocks(page, "python")), []
    if page.name == "tutorial.md":
        pytest.importorskip("stable_baselines3")
        monkeypatch.setenv("MPLBACKEND", "agg")
        pictures = re.findall(r"\]\(images/tutorial/([^)]+)\)", page.read_text("utf-8"))
        for full, small in SHRUNK.items():
            assert full in code
            code = code.replace(full, small)
    exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
    assert all(any(tmp_path.rglob(name)) for name in pictures)


@pytest.mark.parametrize("page", pages_with("toml"))
def test_configs_load(page, tmp_path):
    for block in blocks(page, "toml"):
        if block.startswith("preset ="):
            (tmp_path / "config.toml").write_text(block, "utf-8")
            load_config(tmp_path / "config.toml")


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


def test_the_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs/tools/reference.py"))["pages"]()
    stored = {page.name: page.read_text("utf-8") for page in (ROOT / "docs/reference").iterdir()}
    stale = [name for name in made.keys() | stored.keys() if made.get(name) != stored.get(name)]
    assert not stale, "run `python docs/tools/reference.py`"


def test_the_manual_explains_every_key_of_info():
    pages = (ROOT / "docs" / name for name in ("model.md", "environment.md"))
    text = "".join(page.read_text("utf-8") for page in pages)
    assert [key for key in INFO_KEYS if f"`{key}`" not in text] == []
