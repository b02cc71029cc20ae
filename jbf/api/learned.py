"""The prior that ships with jbf."""

import functools
from importlib import resources

from jbf.api.storage import load_prior
from jbf.models.protocol import Prior


def learned_prior(season: int) -> Prior:
    """What `Learned()` stands for. One prior holds the components of every season."""
    return _shipped()


@functools.cache
def _shipped() -> Prior:
    with resources.as_file(resources.files("jbf") / "priors" / "auto.safetensors") as path:
        return load_prior(path)
