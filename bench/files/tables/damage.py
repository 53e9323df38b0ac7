"""One message for the many ways in which a library fails on a damaged file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from problems.checks import BadInput


@contextmanager
def reading(path: Path, form: str, instead: str = "") -> Iterator[None]:
    """Our own messages, which start with the path, pass unchanged. `instead` replaces the cause."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and other parts that are not read
            yield
    except (ImportError, PermissionError):
        raise
    except MemoryError:
        raise BadInput(f"{path}: there is not enough memory to read it") from None
    except Exception as error:
        if isinstance(error, ValueError) and str(error).startswith(str(path)):
            raise
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        cause = instead or f"it is damaged, cut short or not {form} ({cause})"
        raise BadInput(f"{path}: {cause}") from None
