"""The exact likelihood and the NumPyro model, for use outside `jbf.fit`."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jbf.errors import JbfError
from jbf.models.arima.exact import Likelihood, linear_part
from jbf.models.arima.model import ARIMA
from jbf.models.arima.nuts import NUTS
from jbf.models.arima.scaling import Scaling, check_regressors
from jbf.models.arima.target import Target, numpyro_model
from jbf.models.protocol import Prior
from jbf.models.series import Series


def arima_log_likelihood(
    model: ARIMA,
    parameters: Float[ArrayLike, " parameter"],
    values: Float[ArrayLike, " time"],
    regressors: Float[ArrayLike, "time regressor"] | None = None,
) -> Float[Array, ""]:
    """The exact Gaussian log likelihood, with missing values (NaN) skipped.

    `parameters` are the coefficients and then σ, as in `model.parameter_names`; the AR part must be
    stationary, or the result is −∞. With differencing this is the likelihood of the levels given
    the first d + Ds, and with regressors it is given the first lags too. No transform is applied.
    """
    series, factors = Series.of(values, regressors), model.terms
    parameters = jnp.asarray(parameters, series.values.dtype)
    if parameters.shape != (factors.count + 1,):
        names = ", ".join((*factors.names, "sigma"))
        raise JbfError(
            f"{model!r} has the parameters {names}, but got the shape {parameters.shape}."
        )
    check_regressors(factors, series)
    terms, equation = factors.with_free_inputs(), factors.equation(parameters[:-1])
    inputs = equation.inputs.coefs.T.ravel()
    coefs = factors.split(parameters[:-1])._replace(inputs=inputs, seasonal_inputs=inputs[:0])
    ones = jnp.ones(1 + len(terms.regressors), parameters.dtype)
    scaling = Scaling(ones, 0 * ones, 0 * ones, ones)
    table = scaling.table(series.values, series.regressors)
    whitened = Likelihood.of(terms, scaling, table, series.length).whiten(equation)
    densities = whitened.log_densities(linear_part(terms, coefs.joined()), parameters[-1])
    return jnp.where(factors.is_stationary(parameters[:-1]), jnp.sum(densities), -jnp.inf)


def arima_numpyro_model(
    model: ARIMA,
    values: Float[ArrayLike, " time"],
    regressors: Float[ArrayLike, "time regressor"] | None = None,
    *,
    prior: Prior | None = None,
    nuts: NUTS | None = None,
) -> None:
    """The NumPyro model that `inference="nuts"` samples, for NumPyro's `MCMC` or `SVI`.

    For each of the factors `ar`, `ma`, `seasonal_ar` and `seasonal_ma` that the model has, it
    samples `<factor>_partial` under the priors in `nuts`, and records the coefficients as
    `<factor>`. The linear ones and σ are integrated out under `prior`. No transform is applied.
    """
    nuts, prior = nuts or NUTS(), model.default_prior() if prior is None else prior
    model = model.bind(season=model.season, regressors=model.regressors, inference=nuts)
    model.check_prior(prior)
    numpyro_model(
        Target.of(model.terms.with_free_inputs(), prior, Series.of(values, regressors)), nuts
    )
