"""The compiler's effort, cut to what a CPU repays on programs of many small operations."""

from typing import Any

import jax


def cpu_options(*, brief: bool, small_steps: bool) -> dict[str, Any]:
    """The `compiler_options` of `jax.jit`.

    LLVM's first level runs these programs as fast as its second. With none they compile four times
    sooner and run two to five times slower, the better bargain for `brief` work. XLA's older
    emitters, which JAX 0.12 lacks, compile sooner still, and lose nothing on `small_steps`.
    """
    options: dict[str, Any] = {"xla_backend_optimization_level": 0 if brief else 1}
    if jax.__version_info__ < (0, 11) and (brief or small_steps):
        options["xla_cpu_use_fusion_emitters"] = False
    return options
