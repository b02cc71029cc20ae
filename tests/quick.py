"""`jax.jit` for programs that a test runs only a few times, where compiling is the whole cost."""

import functools

import jax

from jbf.core.compiling import cpu_options

quick_jit = functools.partial(jax.jit, compiler_options=cpu_options(brief=True, small_steps=True))
