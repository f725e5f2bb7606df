"""What every core gains over one, and how a whole fit grows with the rows."""

import warnings
from collections.abc import Callable
from functools import partial

import workloads
from harness import duration, seconds

from mixmodpy import Mixture, ModelSearch, data


def analyses() -> dict[str, Callable[[int | None], object]]:
    long, answers = workloads.gaussian(1_000_000)[0], workloads.survey(50_000)[0]
    votes = data("votes").iloc[:, 1:]
    return {
        "A fit of `gaussian(1_000_000)`": lambda n: Mixture(8, random_state=0, n_jobs=n).fit(long),
        "A fit of `survey(50_000)`": lambda n: Mixture(6, random_state=0, n_jobs=n).fit(answers),
        "The automatic search on `votes`": lambda n: ModelSearch(random_state=0, n_jobs=n).fit(
            votes
        ),
        "The plain one": lambda n: ModelSearch(plain=True, random_state=0, n_jobs=n).fit(votes),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Work | One thread | Every core | Gain |\n|---|---|---|---|")
    for name, work in analyses().items():
        one, every = (seconds(partial(work, n), 2) for n in (1, None))
        print(f"| {name} | {duration(one)} | {duration(every)} | {one / every:.1f}x |", flush=True)
    for n in (100_000, 1_000_000, 10_000_000):
        fit = partial(Mixture(5, random_state=0).fit, workloads.gaussian(n, 6, 5)[0])
        print(f"{n:,} x 6, K = 5: {duration(seconds(fit))}", flush=True)
