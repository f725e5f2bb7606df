"""The search of the conditional modes model: one chain against the R package, and the defaults."""

from __future__ import annotations

import tracemalloc
from functools import partial

import workloads
from harness import (
    duration,
    example,
    has_r,
    print_header,
    print_ratio,
    run_r,
    seconds,
    skipped_without_table,
)

from comodes import CoModescluster, ConditionalModes

# Both sides run 2,000 iterations of burn-in, 2,000 more, and 25 starts of EM.
R_CHAIN = """
x[] <- lapply(x, factor)
set.seed(1)
report(seconds(CoModescluster(x, 2, Gibbs_init = 1, nbcores = 1)))
"""


@skipped_without_table()
def one_chain() -> None:
    birds = example("seabirds").iloc[:, :5]
    ours = seconds(lambda: CoModescluster(birds, 2, Gibbs_init=1, nbcores=1, seed=0))
    theirs = run_r("CoModes", birds, R_CHAIN)[0] if has_r("CoModes") else None
    print_header()
    print_ratio("seabirds, g = 2, one default chain on one core", ours, "CoModes", theirs)


def defaults() -> None:
    print("\n| Default settings, g = 3, two cores | CoModescluster | ConditionalModes |")
    print("|---|---|---|")
    tables = {"linked": workloads.linked()[0]}
    with skipped_without_table():
        tables = {"lymphography": example("lymphography").iloc[:, :18]} | tables
    for name, x in tables.items():
        door = seconds(partial(CoModescluster, x, 3, nbcores=2, seed=0), 1)
        plain = seconds(partial(ConditionalModes(3, n_jobs=2, random_state=0).fit, x), 1)
        print(f"| {name} | {duration(door)} | {duration(plain)} |", flush=True)


def large_block() -> None:
    x = workloads.survey(2000, 32, 2)[0]
    model = ConditionalModes(2, blocks=[list(x)[:30]], n_init=2, n_jobs=1, random_state=0)
    tracemalloc.start()
    taken = seconds(lambda: model.fit(x), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"\nTwo chains on 2,000 rows with a block of 30 columns (4^30 crossings): {duration(taken)}"
        f", {peak / 1e6:.1f} MB of arrays at the peak, log-likelihood {model.loglik_:.1f}."
    )


if __name__ == "__main__":
    one_chain()
    defaults()
    large_block()
