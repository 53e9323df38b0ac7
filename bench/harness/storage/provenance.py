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
_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "cvxpy",
    "clarabel",
    "pyomo",
    "cyipopt-wheels",
    "pyscipopt",
)


@cache
def processor() -> str:
    if sys.platform == "darwin":
        with suppress(OSError, subprocess.CalledProcessError):
            line = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(line, encoding="utf-8").strip()
    info = Path("/proc/cpuinfo")
    text = info.read_text(encoding="utf-8", errors="replace") if info.exists() else ""
    fields = dict(re.findall(r"^(.+?)\s*: (.+)$", text, re.MULTILINE))
    name = fields.get("model name") or platform.processor() or platform.machine()
    # A virtual machine often gives only the brand as its name.
    return f"{name} (family {fields['cpu family']}, model {fields['model']})" if "cpu family" in fields else name


@cache
def code_digest() -> str:
    """A checksum of the problems and the built-in solvers, the same whichever line ends Git has given them."""
    files = sorted(path for package in ("problems", "solvers") for path in (_ROOT / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files).replace(b"\r\n", b"\n")).hexdigest()[:16]


def describe() -> dict[str, Any]:
    return {
        "versions": {"cnoma-bench": __version__, "python": platform.python_version()}
        | {name: _version(name) for name in _LIBRARIES},
        "processor": processor(),
        "cores": core_count(),
        "system": f"{platform.system()} {platform.machine()}",
    }


def _version(distribution: str) -> str:
    try:
        return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        plain = distribution.removesuffix("-wheels")  # Ipopt's binding, where it was built or came from conda
        return "not installed" if plain == distribution else _version(plain)
