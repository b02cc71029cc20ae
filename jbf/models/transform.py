"""The `transform` option of models with an order: none, log, or a Box-Cox power."""

import math
import numbers
from typing import Any, Literal

from jbf.errors import JbfError
from jbf.models.spec import option

Transform = Literal["none", "log"] | float | None


def transform_option() -> Any:
    """The option's declaration."""
    return option("none", help="Model the log (`log`) or a Box-Cox power (a number) of the values.")


def box_cox_power(transform: object) -> float | None:
    """The power that an option stands for: 0 for the log, and None for no transform."""
    if transform is None or transform == "none":
        return None
    if transform == "log":
        return 0.0
    number = isinstance(transform, numbers.Real) and not isinstance(transform, bool)
    if not number or not math.isfinite(power := float(transform)):  # type: ignore[arg-type]
        raise JbfError(f"transform must be none, log or a Box-Cox power, not {transform!r}.")
    return power
