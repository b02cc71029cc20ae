"""Work described by configs: single jobs, sweeps, simulations and files too big for memory."""
