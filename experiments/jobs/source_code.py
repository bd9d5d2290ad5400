"""Reading this project's source without importing it: a registry's names, and what code uses."""

import ast
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from pathlib import Path

from pvstorage_experiments.jobs.provenance import PACKAGES, digest, package_folder

# A module may read its constants from such a file in its folder.
SETTINGS_PATTERNS = ("*.toml", "*.json")


def entry_code(module: str, registry: str, name: str) -> tuple[str, set[str]] | None:
    """Return a hash of one entry with what it uses of its own module, and the modules it imports.

    Returns None for an entry that the module does not write out.
    """
    if name not in _entries(module, registry):
        return None
    definitions = _definitions(_tree(module))
    used, waiting = [], [_entries(module, registry)[name]]
    while waiting:
        used.append(waiting.pop())
        names = (node.id for node in ast.walk(used[-1]) if isinstance(node, ast.Name))
        waiting += [definitions.pop(one) for one in names if one in definitions]
    imported = {one for node in used for one in _imported(node, module)}
    return digest(*map(ast.dump, used)), imported


def with_imports(modules: Iterable[str], skipped: Collection[str] = ()) -> set[str]:
    """Return these modules and all of ours that they import, however late or indirectly.

    Args:
        skipped: Modules and packages that are not followed.
    """
    found, waiting = set(), list(modules)
    prefixes = tuple(f"{one}." for one in skipped)
    while waiting:
        module = waiting.pop()
        if module not in found and not f"{module}.".startswith(prefixes):
            found.add(module)
            waiting += _imported(_tree(module), module)
    return found


def code_hash(modules: Iterable[str]) -> str:
    """Return a hash of what the modules do, which comments, docstrings and layout leave alone."""
    return digest(*map(_module_hash, sorted(modules)))


@cache
def _module_hash(module: str) -> str:
    folder = _file(module).parent
    settings = sorted(file for pattern in SETTINGS_PATTERNS for file in folder.glob(pattern))
    return digest(ast.dump(_tree(module)), *(file.read_bytes() for file in settings))


@cache
def _tree(module: str) -> ast.Module:
    tree = ast.parse(_file(module).read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[ast.get_docstring(node, clean=False) is not None :]
    return tree


def _file(module: str) -> Path:
    package, *parts = module.split(".")
    path = package_folder(package).joinpath(*parts)
    return path / "__init__.py" if (path / "__init__.py").is_file() else path.with_suffix(".py")


@cache
def _is_ours(module: str) -> bool:
    parts = module.split(".")
    return parts[0] in PACKAGES and all(map(str.isidentifier, parts)) and _file(module).is_file()


def _imported(code: ast.AST, module: str) -> Iterator[str]:
    """Yield our modules that the code imports, or names in a text as `import_module` needs."""
    for node in ast.walk(code):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            if node.level:
                raise ImportError(f"{module}: cached results are watched through absolute imports")
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            names = [one if _is_ours(one) else str(node.module) for one in inner]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and "." in node.value:
            names = [node.value.partition(":")[0]]
        yield from filter(_is_ours, names)


def _definitions(tree: ast.Module) -> dict[str, ast.AST]:
    """Return the statement that binds each top-level name. An import is cut down to that name."""
    found: dict[str, ast.AST] = {}
    for node in tree.body:
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                found[alias.asname or alias.name] = ast.ImportFrom(node.module, [alias], node.level)
        elif isinstance(node, ast.Import):
            found |= {alias.asname or alias.name.partition(".")[0]: node for alias in node.names}
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = node
        else:
            names = (one for one in ast.walk(node) if isinstance(one, ast.Name))
            found |= {one.id: node for one in names if isinstance(one.ctx, ast.Store)}
    return found


def _entries(module: str, registry: str) -> dict[str, ast.AST]:
    """Return the code of each entry, be it in the dict's braces or assigned to it afterwards."""
    tree = _tree(module)
    found: list[tuple[ast.AST | None, ast.AST]] = []
    if isinstance(value := getattr(_definitions(tree).get(registry), "value", None), ast.Dict):
        found += zip(value.keys, value.values, strict=True)
    for node in (node for node in tree.body if isinstance(node, ast.Assign)):
        target = node.targets[0]
        if isinstance(target, ast.Subscript) and ast.unparse(target.value) == registry:
            found.append((target.slice, node.value))
    return {str(key.value): entry for key, entry in found if isinstance(key, ast.Constant)}
