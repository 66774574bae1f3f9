"""Which of the package's source files a piece of code can run, from its import statements.

Rules hash these files to know when to rerun, and kernels to know when to compile again.
"""

import ast
import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent

_OWN_IMPORT = re.compile(
    rf"^(?:from {PACKAGE.name}[\w.]* import (?:\([^)]*\)|.*)|import {PACKAGE.name}.*)", re.MULTILINE
)

Use = tuple[Path, str | None]  # a source file, and the name taken from it; None for all of them


def imported_files(source: Path, function: str | None = None) -> set[Path]:
    """`source`, and every file of the package that it imports, directly or not.

    An import inside a function counts only where that function is used. So the steps of an
    analysis can share a file, and each depend on its own part of the model. Of `source`, all
    functions are used, or only `function` and those that it names.
    """
    seen: set[Use] = set()
    pending: list[Use] = [(source, function)]
    while pending:
        if (use := pending.pop()) not in seen:
            seen.add(use)
            pending += _outline(use[0]).uses(use[1])
    return {file for file, _ in seen}


def content_hash(files: Iterable[Path]) -> str:
    """A hash of the files' contents, wherever they are installed."""
    return hashlib.sha256(b"".join(sorted(map(_digest, files)))).hexdigest()[:16]


@cache
def _digest(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()


@dataclass(frozen=True)
class _Outline:
    on_import: list[Use]
    by_function: dict[str, list[Use]]

    def uses(self, name: str | None) -> list[Use]:
        called = (uses for own, uses in self.by_function.items() if name in (own, None))
        return [*self.on_import, *(use for uses in called for use in uses)]


@cache
def _outline(file: Path) -> _Outline:
    text = file.read_text(encoding="utf-8")
    if f"    from {PACKAGE.name}" not in text and f"    import {PACKAGE.name}" not in text:
        imports = ast.parse("\n".join(_OWN_IMPORT.findall(text))).body  # the rest is slow to parse
        return _Outline([use for node in imports for use in _imported(node)], {})
    statements = ast.parse(text).body
    functions = {node.name: node for node in statements if isinstance(node, ast.FunctionDef)}

    def uses(statement: ast.AST) -> Iterator[Use]:
        if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
            return
        for node in ast.walk(statement):
            yield from _imported(node)
            if isinstance(node, ast.Name) and node.id in functions:
                yield file, node.id

    others = [node for node in statements if not isinstance(node, ast.FunctionDef)]
    return _Outline(
        [use for node in others for use in uses(node)],
        {name: list(uses(node)) for name, node in functions.items()},
    )


def _imported(node: ast.AST) -> Iterator[Use]:
    """Ruff bans relative imports, so each of the package's own starts with its name."""
    if isinstance(node, ast.Import):
        yield from ((file, None) for alias in node.names if (file := _source_of(alias.name)))
    elif isinstance(node, ast.ImportFrom) and (module := _source_of(node.module or "")):
        for alias in node.names:
            submodule = _source_of(f"{node.module}.{alias.name}")
            yield (submodule, None) if submodule else (module, alias.name)


@cache
def _source_of(module: str) -> Path | None:
    top, *parts = module.split(".")
    if top != PACKAGE.name:
        return None
    base = PACKAGE.joinpath(*parts)
    # A file system that ignores case would take the class Grid for grid.py.
    candidates = (base / "__init__.py", base.with_suffix(".py")) if module.islower() else ()
    return next(filter(Path.is_file, candidates), None)
