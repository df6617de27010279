"""Run the benchmarks named, or all: `make benchmarks ARGS="implied_vol reading"`. They need the public data.

Each prints its figures beside their targets. Speeds are ratios to a peer timed in the same run.
"""

import sys

import accuracy
import american
import daily_work
import horizons
import scaling
import speed

BENCHMARKS = {
    function.__name__: function
    for function in (
        speed.implied_vol,
        speed.measures,
        speed.kernel_surface,
        speed.gev_surface,
        speed.bootstrap,
        speed.importing,
        accuracy.real_chains,
        accuracy.left_out,
        accuracy.known_truth,
        accuracy.peaks_and_bands,
        american.american,
        horizons.surface,
        horizons.left_out_expiry,
        horizons.bounds,
        horizons.moments,
        daily_work.daily_work,
        scaling.long_chains,
        scaling.reading,
        scaling.large_kernel_surface,
        scaling.adaptive_kernel,
        scaling.panel,
        scaling.million_densities,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"No benchmark is called {unknown.pop()!r}. Choose from: {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        BENCHMARKS[name]()
