"""Fits and forecasts of whole panels: batching, devices and precision live here."""
