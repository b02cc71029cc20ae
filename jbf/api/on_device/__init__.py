"""Forecasts that stay on the device: a differentiable function, simulations and sharded paths."""
