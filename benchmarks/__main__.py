"""Run the named benchmarks, or all of them, each in a process of its own."""

import importlib
import os
import subprocess
import sys

BENCHMARKS = {
    **dict.fromkeys(["workload", "pairwise", "floor", "scipy_power", "published_tables"], "power"),
    **dict.fromkeys(
        ["location_scale", "free_shapes", "censored", "many_sizes", "cold_command", "optimiser"],
        "testing",
    ),
    **dict.fromkeys(["pearson3", "counts", "regression"], "testing"),
    **dict.fromkeys(["nested_cost", "routes", "users_pairs"], "routes"),
    "first_permutations": "resampling",
    **dict.fromkeys(["first_answer", "first_efficiency"], "first_calls"),
    **dict.fromkeys(["profile", "kinds", "memory", "large_inputs"], "scale"),
    **dict.fromkeys(
        ["multivariate", "poisson_regression", "first_compound", "many_pairs"], "compound"
    ),
}
# Slow, or in need of more packages, so run only when named.
STUDIES = {"gpu": "gpu", "sizes": "sizes", "censored_sizes": "censored_sizes"}
STUDIES |= {"every_first_call": "every_null", "fused": "power", "gpu_bounds": "gpu_bounds"}
STUDIES |= dict.fromkeys(["family_sizes", "count_sizes"], "family_sizes")
STUDIES |= dict.fromkeys(["limit_laws", "fixed_alternatives"], "limits")
STUDIES |= dict.fromkeys(["permutations", "resampling_sizes"], "resampling")
STUDIES |= {"compound_sizes": "compound_sizes"}
STUDIES |= dict.fromkeys(["product_sizes", "product_coverage", "life_tests"], "product")
STUDIES |= dict.fromkeys(["field_sizes", "fleets", "coverage"], "field_studies")


def main(names: list[str]) -> None:
    if set(names) - set(BENCHMARKS | STUDIES):
        raise SystemExit(f"Choose from: {' '.join(BENCHMARKS | STUDIES)}")
    if len(names) == 1:
        # The processes of a benchmark share a GPU.
        os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
        import jax
        import scipy

        print(f"== {names[0]}: JAX {jax.__version__}, SciPy {scipy.__version__}, {jax.devices()}")
        getattr(
            importlib.import_module(f"benchmarks.{(BENCHMARKS | STUDIES)[names[0]]}"), names[0]
        )()
        return
    for name in names or BENCHMARKS:
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
