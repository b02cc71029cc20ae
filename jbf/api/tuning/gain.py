"""What tuning gained on held-out origins, as figures and in words."""

import math
from collections.abc import Mapping
from typing import Any


def gain_record(gain: float, error: float, start: float, objective: str) -> dict[str, Any]:
    """A quantile loss falls by a share of the start's. Other losses have no natural zero."""
    unit = start if objective == "quantile" and start > 0 else 1.0
    known = math.isfinite(error)
    return {"gain": float(gain / unit), "gain_error": float(error / unit) if known else None}


def verdict(record: Mapping[str, Any]) -> str:
    """A sentence or two on a tuning record."""
    name = record["objective"]
    loss = {"quantile": "quantile loss", "log_score": "log score", "evidence": "log score"}
    measure = loss.get(name, f"loss {name}")

    def amount(gain: float, error: float | None) -> str:
        form = ".1%" if name == "quantile" else ".3g"
        doubt = "too few for an error" if error is None else f"standard error {error:{form}}"
        return f"{abs(gain):{form}} {'higher' if gain < 0 else 'lower'} ({doubt})"

    found = f"the {measure} was {amount(record['gain'], record['gain_error'])}"
    where = f"{record['forecasts']:,} forecasts from held-out origins"
    if not record["improved"]:
        tried = f" In {where} {found}." if record["gain"] else ""
        return f"Tuning gained nothing, so the prior is the one that it started from.{tried}"
    text = f"In {where}, {found} with the tuned prior."
    if record["gain"] <= 2 * (record["gain_error"] or math.inf):
        text += " That could be chance."
    if record.get("new_gain") is not None:
        text += f" For new series it was {amount(record['new_gain'], record['new_gain_error'])}."
    return text
