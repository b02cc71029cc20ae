"""Array maths for one series: no models, no I/O, no global state."""
