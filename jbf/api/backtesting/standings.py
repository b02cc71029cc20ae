"""How far each forecaster is from the best, whether chance explains it, and that in words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from jaxtyping import Float, Int

from jbf.core.paired import paired_difference
from jbf.data.notes import label, listing

COLUMNS: dict[str, Any] = dict.fromkeys(["difference", "standard_error", "low", "high"], pl.Float64)
COLUMNS |= {"verdict": pl.String}
BEST, TIE, WORSE, BETTER, UNKNOWN = "best", "tie", "worse", "better", "unknown"
HERE = " on these dates"

_ROUNDING = 1e-6  # Of a score. Two ways to the same forecast may differ by this much.
_WIDE = 0.4  # Of a score. A tie with such an interval says little.
_MOST_NAMED = 4


class Losses(NamedTuple):
    """A forecaster's loss in each window, NaN where it has none, and the values scored there."""

    windows: Float[np.ndarray, "series window"]
    counts: Int[np.ndarray, "series window"]


class Standing(NamedTuple):
    """A row of `COLUMNS`: a score less the best one's, with its 95% interval."""

    difference: float = np.nan
    standard_error: float = np.nan
    low: float = np.nan
    high: float = np.nan
    verdict: str | None = None


LEADER = Standing(difference=0.0, verdict=BEST)


def standing(
    own: Losses,
    best: Losses,
    origins: Int[np.ndarray, "series window"],
    horizon: int,
    contenders: int,
    independent: bool = False,
) -> Standing:
    """On the windows that both have. The last four arguments are those of `paired_difference`."""
    counts = np.where(own.counts == best.counts, own.counts, 0)
    with np.errstate(invalid="ignore"):
        differences = own.windows - best.windows
    mean, error, margin, for_other_dates = paired_difference(
        differences, origins, horizon, counts, contenders=contenders, independent=independent
    )
    if np.isnan(margin):
        return Standing(mean, verdict=UNKNOWN)
    verdict = TIE
    if abs(mean) > max(margin, _ROUNDING * np.nanmedian(best.windows)):
        verdict = (WORSE if mean > 0 else BETTER) + HERE * (not for_other_dates)
    return Standing(mean, error, mean - margin, mean + margin, verdict)


def standings_table(standings: Sequence[Standing]) -> pl.DataFrame:
    """With null for NaN."""
    return pl.DataFrame(standings, COLUMNS, orient="row").fill_nan(None)


def in_words(best: str, score: float, others: Mapping[str, Standing]) -> str:
    """A line for each of the `others`, whose differences are given as shares of `score`."""
    sentences = [_sentence(label(name), label(best), score, it) for name, it in others.items()]
    if len(others) > _MOST_NAMED:
        verdicts = dict.fromkeys(str(it.verdict) for it in others.values())
        groups = {v: [name for name, it in others.items() if it.verdict == v] for v in verdicts}
        sentences = [f"{label(best)} has the lowest loss."]
        sentences += [f"{v.capitalize()}: {listing(names, 6)}." for v, names in groups.items()]
    advice = caveat([it.verdict for it in others.values()])
    if any(it.verdict == TIE and it.high - it.low > _WIDE * score for it in others.values()):
        advice = advice or ["More windows would tell them apart better."]
    return "\n".join([*sentences, *advice])


def caveat(verdicts: Sequence[str | None]) -> list[str]:
    """The sentence on too few windows, if any verdict calls for it."""
    if not any(it and it.endswith((HERE, UNKNOWN)) for it in verdicts):
        return []
    return ["One window cannot speak for other dates: use three or more that do not overlap."]


def _sentence(name: str, best: str, score: float, own: Standing) -> str:
    def amount(difference: float, sign: str = "+") -> str:
        if not score > 0:
            return f"{difference:{sign}.3g}"
        share = difference / score
        return f"{share:{sign},.{int(abs(share) < 0.1)}%}"

    if own.verdict == UNKNOWN:
        return f"Whether {name} differs from {best} is unknown ({amount(own.difference)} in loss)."
    size = f"{amount(own.difference)} in loss ({amount(own.low)} to {amount(own.high)})"
    if own.verdict == TIE:
        return f"{name} ties with {best}: {size}, which may be chance."
    word = str(own.verdict).removesuffix(HERE)
    return f"{name} is {word} than {best}{str(own.verdict).removeprefix(word)}: {size}."
