"""A solver, pairing, planner or channel as the harness carries it: its name as typed, and a user's source files."""

import ast
import hashlib
import sys
import tempfile
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from problems.checks import BadInput
from problems.own_code.functions import Own, own_method
from problems.own_code.loading import OUR_PACKAGES, is_file, split
from problems.own_code.spec import parse
from solvers.backend import Backend, Unsupported
from solvers.pairing.registry import pairing_for
from solvers.registry import backend_for


@dataclass(frozen=True)
class Code:
    """`files` holds the user's file and those that it imports from `root`, by their paths from there."""

    text: str
    root: str = ""
    files: tuple[tuple[str, bytes], ...] = field(default=(), repr=False)
    kind: str = "solver"

    @classmethod
    def gather(cls, text: str, kind: str = "solver", own_only: bool = False) -> "Code":
        spec = parse(text, kind)
        if not spec.is_users:
            if own_only:
                raise BadInput(f"{kind} {text!r}: name your own function, as in mine.py:plan")
            return cls(text, kind=kind)
        source = split(spec.name)[0]
        if is_file(source):
            path = Path(source).expanduser().resolve()
            if not path.is_file():
                raise BadInput(f"{kind} {text}: there is no file {source}")
            return cls(text, str(path.parent), _with_imports(path.parent, [path]), kind)
        for folder in (".", *sys.path):
            root = Path(folder).resolve()
            if found := _module_files(root, source.split(".")):
                return cls(text, str(root), _with_imports(root, found, within=source.split(".")[0]), kind)
        return cls(text, kind=kind)

    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest()[:16] for name, content in self.files}

    def __str__(self) -> str:
        return f"{self.kind} {self.text}"

    @cached_property
    def is_users(self) -> bool:
        return parse(self.text, self.kind).is_users

    def load(self) -> bool:
        """Import it, and say whether it is best called on batches."""
        if self.kind == "solver":
            return self.backend().propose_one is None
        return self.function().is_batched if self.is_users else pairing_for(self.text).power_law

    def backend(self) -> Backend:
        try:
            return backend_for(self.local_name())
        except ModuleNotFoundError as error:  # a built-in back-end's library; a user's code raises ValueError
            raise Unsupported(str(error)) from None

    def function(self) -> Own:
        return own_method(self.local_name(), self.kind)

    def local_name(self) -> str:
        """The name under which `solvers` finds this very code on this machine."""
        return _local_name(self) if self.files else self.text


@cache
def _local_root(origin: str, files: tuple[tuple[str, bytes], ...]) -> Path:
    root = Path(origin)
    if not all((root / name).is_file() and (root / name).read_bytes() == text for name, text in files):
        # Another machine, or the user has edited a file since the run began.
        root = Path(tempfile.mkdtemp(prefix="cnoma-solver-"))
        for name, content in files:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
    return root


@cache
def _local_name(code: Code) -> str:
    root = _local_root(code.root, code.files)
    sys.path.insert(0, str(root))
    sys.dont_write_bytecode = True
    name = parse(code.text).name
    source, function = split(name)
    return code.text.replace(name, f"{root / code.files[0][0]}:{function}", 1) if is_file(source) else code.text


def _module_files(root: Path, parts: list[str]) -> list[Path]:
    """The files that importing a dotted name from `root` runs."""
    packages = [root.joinpath(*parts[: end + 1], "__init__.py") for end in range(len(parts))]
    return [path for path in (*packages, Path(f"{root.joinpath(*parts)}.py")) if path.is_file()]


def _with_imports(root: Path, start: list[Path], within: str = "") -> tuple[tuple[str, bytes], ...]:
    """Follow import statements to the files under `root`. Among installed libraries, stay `within` one."""
    installed = root.name in ("site-packages", "dist-packages")
    found: dict[Path, bytes] = {}
    waiting = list(start)
    while waiting:
        path = waiting.pop(0)
        if path not in found:
            found[path] = path.read_bytes()
            for parts in _imported(found[path], list(path.relative_to(root).parts[:-1])):
                if parts and parts[0] not in OUR_PACKAGES and (not installed or parts[0] == within):
                    waiting += _module_files(root, parts)
    return tuple((path.relative_to(root).as_posix(), content) for path, content in found.items())


def _imported(source: bytes, package: list[str]) -> list[list[str]]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing it will give the user the cause
        return []
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            names += [base, *([*base, alias.name] for alias in node.names)]
    return names
