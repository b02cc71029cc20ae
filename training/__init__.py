"""Trains the prior that jbf ships for `Auto`. Run `python -m training --help`."""
