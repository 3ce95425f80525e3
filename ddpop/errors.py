"""The errors and warnings that users meet, and helpers for wording them."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class DdpopError(Exception):
    """Something the user can fix. The message names the place and the fix."""


class DataError(DdpopError):
    """A table or file is unreadable, ambiguous or impossible."""


class FormulaError(DdpopError):
    """A formula cannot be read, or does not suit the data."""


class PriorError(DdpopError):
    """A prior cannot be read, or matches no coefficient."""


class ModelError(DdpopError):
    """An option or a request does not suit the model."""


class CallError(ModelError, TypeError):
    """A call has an argument too many or too few. Python's own error for that, with the fix."""


class NoSuchAttribute(ModelError, AttributeError):
    """Python's own error for a missing attribute, with what to type instead."""


class BackendError(DdpopError):
    """Stan is missing, or failed to compile or sample."""


class StorageError(DdpopError):
    """A stored fit or study is damaged, too new, or cannot be written."""


class DdpopWarning(UserWarning):
    """The work went on, but the result needs care."""


def warn(message: str) -> None:
    """Issue a `DdpopWarning` that points at the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DdpopWarning, stacklevel=level)


@contextmanager
def at_site(site: str | None) -> Iterator[None]:
    """Names the site, if there is one, in any error that the user can fix."""
    try:
        yield
    except DdpopError as error:
        if site is not None:
            error.args = (f"At {site!r}: {error}",)
        raise


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence with a leading space that suggests the closest choice, or nothing."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""
