"""The compiler's effort, cut to what a CPU repays on programs of many small operations."""

from typing import Any

import jax

_ON_ONE_THREAD = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_multi_thread_eigen": False,
}


def cpu_options(*, brief: bool, small_steps: bool, one_thread: bool = False) -> dict[str, Any]:
    """The `compiler_options` of `jax.jit`.

    LLVM's first level runs these programs as fast as its second. With none they compile four times
    sooner and run two to five times slower, the better bargain for `brief` work. XLA's older
    emitters, which JAX 0.12 lacks, compile sooner still, and lose nothing on `small_steps`.
    When every core has a chunk of its own, XLA's threads only get in each other's way, and a
    program that keeps to `one_thread` runs about 1.5 times as fast.
    """
    options: dict[str, Any] = {
        "xla_backend_optimization_level": 0 if brief else 1,
        "xla_cpu_parallel_codegen_split_count": 4,
    }
    if jax.__version_info__ < (0, 11) and (brief or small_steps):
        options["xla_cpu_use_fusion_emitters"] = False
    return options | _ON_ONE_THREAD if one_thread else options
