"""The law of a series of counts: conjugate filters, weighted by a learned gate.

`read_counts` reads a history, and `count_predictive` gives the joint law of the steps ahead.
`Counter` does both for a `Series`, and `count_kinds` chooses the series that it is for.
"""

from jbf.models.auto.counts.gate import count_predictive, parameter_shapes
from jbf.models.auto.counts.law import CountLaw, CountPredictive
from jbf.models.auto.counts.posterior import CountPosterior, read_counts
from jbf.models.auto.counts.stages import Counter, SeriesCounts, describe_counts
from jbf.models.auto.counts.triage import are_countable, count_kinds

__all__ = [
    "CountLaw",
    "CountPosterior",
    "CountPredictive",
    "Counter",
    "SeriesCounts",
    "are_countable",
    "count_kinds",
    "count_predictive",
    "describe_counts",
    "parameter_shapes",
    "read_counts",
]
