"""How many digits of a column of numbers the eye needs."""

import math

import polars as pl


def decimals_for(column: pl.Series) -> int:
    """Enough for four figures of a typical value, and for two of the differences between them."""
    sizes = column.filter(column.is_finite() & (column != 0))
    if sizes.is_empty():
        return 0
    typical, spread = float(sizes.abs().median()), float(sizes.max() - sizes.min())  # type: ignore[arg-type, operator]
    decimals = 3 - math.floor(math.log10(typical))
    if typical > 1e4 and 0 < spread < 100:
        decimals = min(1 - math.floor(math.log10(spread)), 4)
    return max(decimals, 0)
