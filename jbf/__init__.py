"""Differentiable Bayesian forecasting."""
