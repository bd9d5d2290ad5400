"""Runs the tutorial in a scratch folder, and copies the pictures that it makes into the manual."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]


def main() -> None:
    """Replace every picture that the tutorial shows."""
    page = (DOCS / "tutorial.md").read_text("utf-8")
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", page, re.S | re.M))
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "tutorial.py").write_text(code, "utf-8")
        subprocess.run([sys.executable, "tutorial.py"], cwd=folder, check=True)
        for shown in re.findall(r"\]\((images/[^)]+)\)", page):
            shutil.copy(next(Path(folder).rglob(Path(shown).name)), DOCS / shown)


if __name__ == "__main__":
    main()
