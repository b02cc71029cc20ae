"""The time of day in a piece of text, and its offset from UTC."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from jbf.data.calendar import DAY, HOUR, MINUTE, SECOND

if TYPE_CHECKING:
    from jaxtyping import Int

# Valid both for Python and for polars.
CLOCK = (
    r"(?i)(?:^|[\sT_,]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap])?(?:\.?m\.?)?\s*(?P<zone>Z|UTC|GMT|[A-Z]{1,3}[SDE]?T|h|Uhr)?"
    r"\s*(?:(?P<sign>[+-])(?P<ahead>\d\d?):?(?P<ahead_minute>\d\d)?)?(?:\[[\w/+-]+\])?$"
)


def parse_clocks(
    texts: pl.Series,
) -> tuple[Int[np.ndarray, " time"], Int[np.ndarray, " time"] | None]:
    """The time of day (negative if impossible), and the offset from UTC if any is written."""
    parts = texts.str.extract_groups(CLOCK).struct.unnest()
    hour, minute, second, ahead, ahead_minute = (
        parts[name].str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0).to_numpy()
        for name in ("hour", "minute", "second", "ahead", "ahead_minute")
    )
    half = parts["half"].str.to_lowercase().fill_null("").to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    clock = np.rint(hour * HOUR + minute * MINUTE + second * SECOND).astype(np.int64)
    clock[(clock > DAY) | (minute > 59) | (second >= 61)] = -1
    in_utc = parts["zone"].str.to_uppercase().is_in(["Z", "UTC"]).any()
    if not in_utc and parts["sign"].null_count() == len(parts):
        return clock, None
    sign = np.where(parts["sign"].eq_missing("-").to_numpy(), -1, 1)
    return clock, (sign * (ahead * HOUR + ahead_minute * MINUTE)).astype(np.int64)
