"""Import paths of earlier releases, which lead to the modules' present homes."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "pvstorage_env"
MOVED = {
    "agc": "data.agc",
    "builtin": "data.builtin",
    "days": "data.days",
    "noise": "data.noise",
    "simulate": "data.simulate",
    "synthetic": "data.synthetic",
}


class _Aliases(MetaPathFinder, Loader):
    """Loads a moved module only when its old path is imported, so that start-up stays quick."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == _PACKAGE and rest in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        home = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = import_module(f"{_PACKAGE}.{home}")


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_Aliases())
