"""Seasonal ARIMA and ARMAX: two closed forms, the plug-in, and the exact posterior by NUTS."""

from jbf.models.arima.model import ARIMA
from jbf.models.arima.nuts import NUTS
from jbf.models.arima.research import arima_log_likelihood, arima_numpyro_model

__all__ = ["ARIMA", "NUTS", "arima_log_likelihood", "arima_numpyro_model"]
