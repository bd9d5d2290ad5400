import shutil

import pytest

from pvstorage_experiments.jobs import reuse, source_code
from pvstorage_experiments.jobs.provenance import PACKAGES, package_folder

WATCHED = {
    "offers": ("PLANNERS", "milp"),
    "milp": ("BASELINES", "milp"),
    "rule": ("BASELINES", "rule"),
}
NEW_CONSTANT = "\nADDED = 1\n"


def forget_the_source():
    for cached in (source_code._tree, source_code._module_hash, reuse._built_in_code):
        cached.cache_clear()


def stamps():
    forget_the_source()
    return {name: reuse._built_in_code(*entry) for name, entry in WATCHED.items()}


@pytest.fixture(scope="module")
def source_copy(tmp_path_factory):
    """A copy of the source that stands in for the installed one, and its stamps."""
    folder = tmp_path_factory.mktemp("source")
    large = shutil.ignore_patterns("__pycache__", "*.npz", "shipped")
    for package in PACKAGES:
        shutil.copytree(package_folder(package), folder / package, ignore=large)
    installed = stamps()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(source_code, "package_folder", lambda package: folder / package)
        yield folder, installed
    forget_the_source()


@pytest.mark.parametrize(
    ("edits", "stale"),
    [
        (
            {
                "pvstorage_env/model/ledger.py": "\n# A comment changes nothing.\n",
                "pvstorage_env/tidy.py": NEW_CONSTANT,
                "pvstorage_env/importing/pipeline.py": NEW_CONSTANT,
                "pvstorage_baselines/registry.py": NEW_CONSTANT,
                "pvstorage_experiments/cli/evaluate.py": NEW_CONSTANT,
                "pvstorage_experiments/report/summary.py": NEW_CONSTANT,
            },
            set(),
        ),
        ({"pvstorage_env/model/ledger.py": NEW_CONSTANT}, {"offers", "milp", "rule"}),
        ({"pvstorage_baselines/milp/solvers.py": NEW_CONSTANT}, {"offers", "milp"}),
        ({"pvstorage_baselines/milp/constants.toml": "added = 1"}, {"offers", "milp"}),
        ({"pvstorage_env/task.py": NEW_CONSTANT}, {"milp", "rule"}),
        ({"pvstorage_env/observation/market.py": NEW_CONSTANT}, {"milp", "rule"}),
        ({"pvstorage_experiments/evaluating/rollout.py": NEW_CONSTANT}, {"milp", "rule"}),
        ({"pvstorage_baselines/registry.py": "\nfrom pvstorage_env import Rule\n"}, {"rule"}),
    ],
)
def test_an_edit_discards_only_what_it_can_change(source_copy, edits, stale):
    folder, before = source_copy
    paths = {folder / name: text for name, text in edits.items()}
    originals = {path: path.read_bytes() if path.exists() else None for path in paths}
    try:
        for path, text in paths.items():
            path.write_bytes((originals[path] or b"") + text.encode())
        assert {name for name, stamp in stamps().items() if stamp != before[name]} == stale
    finally:
        for path, content in originals.items():
            path.unlink() if content is None else path.write_bytes(content)
