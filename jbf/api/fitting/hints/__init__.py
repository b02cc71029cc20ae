"""Notes that name an option from which these data would gain.

They read the values of a bounded sample of the series, in NumPy, so they cost next to nothing.
"""

from jbf.api.fitting.hints.holidays import holidays_hint
from jbf.api.fitting.hints.pool import pool_hint
from jbf.api.fitting.state import FitState
from jbf.data import Note


def hints(state: FitState) -> tuple[Note, ...]:
    """At most one for each option."""
    return (*holidays_hint(state), *pool_hint(state))
