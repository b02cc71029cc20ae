"""Model families and their priors. Each meets the protocol in `jbf.models.protocol`."""
