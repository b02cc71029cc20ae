"""`jax.jit`, with the compiler's options that suit programs made of many small operations."""

import functools

import jax

# JAX 0.10's CPU compiler takes half the time without its fusion emitters. Later ones lack the flag.
_QUICK = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else None

quick_jit = functools.partial(jax.jit, compiler_options=_QUICK)
"""For outermost programs only: JAX refuses compiler options on a nested `jit`."""
