"""The exactly conjugate models: one regression, on a level, on time, or on the series' own past."""

from jbf.models.linear.autoregression import AR
from jbf.models.linear.regression import Constant, Regression

__all__ = ["AR", "Constant", "Regression"]
