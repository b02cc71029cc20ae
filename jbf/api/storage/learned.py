"""The priors that ship with jbf."""

import functools
from importlib import resources

from jbf.api.storage.container import load_prior
from jbf.models.protocol import Prior


def learned_prior(version: int | None = None) -> Prior:
    """The numbers of `Auto`'s default prior, which serves every season.

    They are a pytree, for `Auto`'s pure functions, which load no file, and for `jbf.fit`. A changed
    copy comes from `replace`, or from `free` and `with_free`.

    Args:
        version: The version of `Auto`; by default the latest.
    """
    from jbf.models.auto import Auto  # Other models should not wait for it to load.

    return shipped_prior(Auto(version=version).shipped_prior)


@functools.cache
def shipped_prior(name: str) -> Prior:
    """The prior that a model names as its `shipped_prior`."""
    with resources.as_file(resources.files("jbf") / "priors" / f"{name}.safetensors") as path:
        return load_prior(path)
