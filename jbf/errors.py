"""The one error and the one warning that jbf raises for things a user can put right."""

import contextlib
import difflib
import numbers
from collections.abc import Iterable, Iterator


class JbfError(ValueError):
    """Bad input or usage. The message names the cause and the remedy."""


class JbfWarning(UserWarning):
    """Some series have no forecast, or have one that should not be trusted."""


@contextlib.contextmanager
def prefixed(place: str) -> Iterator[None]:
    """Starts the message of any error in the block with where it arose."""
    try:
        yield
    except JbfError as error:
        raise JbfError(f"{place}: {error}") from error


def suggest(typed: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt name, or else lists the choices."""
    names = list(choices)
    nearest = difflib.get_close_matches(typed, names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}."


def whole(value: object, name: str, least: int = 1) -> int:
    """`value` as an int, or an error that names it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise JbfError(f"{name} is {value!r}; it must be a whole number from {least} up.")
    return int(value)
