"""What a run records about the code and the machine."""

import hashlib
import importlib.metadata
import platform
import re
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from bench import __version__
from solvers.libraries import core_count

_ROOT = Path(__file__).parents[3]
# In a command's folder, these only draw, word or print what is stored.
_ONLY_SHOWN = (
    *("command", "report", "charts", "curves", "figures", "cell_map"),
    *("finding", "remarks", "labels", "quantities", "means", "cautions", "table", "tables"),
    "recall",
)
# Strings are matched so that a # within one starts no comment.
_STRING_OR_COMMENT = re.compile(
    r'''""".*?"""|"[^"\\\n]*(?:\\.[^"\\\n]*)*"|'[^'\\\n]*(?:\\.[^'\\\n]*)*'|#[^\n]*''', re.DOTALL
)
_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "cvxpy",
    "clarabel",
    "pyomo",
    "cyipopt-wheels",
    "pyscipopt",
    "highspy",
)


@cache
def processor() -> str:
    """Name this machine's processor, so that `compare` can warn of times from two kinds."""
    if sys.platform == "darwin":
        with suppress(OSError, subprocess.CalledProcessError):
            line = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(line, encoding="utf-8").strip()
    info = Path("/proc/cpuinfo")
    text = info.read_text(encoding="utf-8", errors="replace") if info.exists() else ""
    fields = dict(re.findall(r"^(.+?)\s*: (.+)$", text, re.MULTILINE))
    name = fields.get("model name") or platform.processor() or platform.machine()
    # A virtual machine often gives only the brand as its name.
    return (
        f"{name} (family {fields['cpu family']}, model {fields['model']})"
        if "cpu family" in fields
        else name
    )


@cache
def code_digest(commands: tuple[str, ...] = ()) -> str:
    """Make a checksum of the code that can change a row of these commands.

    That is the problems, the solvers, the harness and the commands' own folders. Comments,
    docstrings, blank lines and the line ends that Git has given do not count.
    """
    folders = [
        _ROOT / "problems",
        _ROOT / "solvers",
        *(_ROOT / "bench" / name for name in ("harness", *commands)),
    ]
    paths = [
        path
        for folder in folders
        for path in sorted(folder.rglob("*"))
        if path.suffix in (".py", ".m")
    ]
    digest = hashlib.sha256()
    for path in paths:
        is_in_a_commands_folder = path.parent.parent == _ROOT / "bench"
        if is_in_a_commands_folder and path.stem in _ONLY_SHOWN:
            continue
        code = _STRING_OR_COMMENT.sub(_unless_prose, path.read_text(encoding="utf-8"))
        lines = [line.rstrip() for line in code.splitlines() if line.strip()]
        digest.update("\n".join(lines).encode())
    return digest.hexdigest()[:16]


def _unless_prose(found: re.Match[str]) -> str:
    """Drop a comment or a docstring, which opens a file or a block, and keep any other string."""
    if found[0].startswith('"""'):
        before = found.string[: found.start()].rstrip(" ")
        if not before or before.endswith(":\n"):
            return ""
    return "" if found[0].startswith("#") else found[0]


def describe() -> dict[str, Any]:
    """List the versions and the machine, for run.json."""
    return {
        "versions": {"cnoma-bench": __version__, "python": platform.python_version()}
        | {name: _version(name) for name in _LIBRARIES},
        "processor": processor(),
        "cores": core_count(),
        "system": f"{platform.system()} {platform.machine()}",
    }


def _version(distribution: str) -> str:
    """Give an installed library's version, without importing it."""
    try:
        return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        # Ipopt's binding has no such ending where it was built, or came from conda.
        other = distribution.removesuffix("-wheels")
        return "not installed" if other == distribution else _version(other)
