"""Does cross_validate raise false alarms? Default fits of tables that the tests do not use.

It needs R with Rmixmod, CoModes, Clustericat, poLCA, mclust, flexmix, mlbench and MASS. Words given
as arguments keep only the cases that have one of them in their title.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import pandas as pd

from clustericat import clustercat
from comodes import CoModescluster
from mixmodpy import (
    Mixture,
    MixtureClassifier,
    mixmodCluster,
    mixmodGaussianModel,
    mixmodLearn,
    mixmodMultinomialModel,
    mixmodPredict,
)
from r_compat import Report, cross_validate, read_rds

# Each table's package, its column of classes, and the columns to take; by default all others.
TABLES: dict[str, tuple[str, str, str]] = {
    "thyroid": ("mclust", "Diagnosis", ""),
    "diabetes": ("mclust", "class", ""),
    "banknote": ("mclust", "Status", ""),
    "wdbc": ("mclust", "Diagnosis", ""),
    "Glass": ("mlbench", "Type", ""),
    "Vehicle": ("mlbench", "Class", ""),
    "PimaIndiansDiabetes": ("mlbench", "diabetes", ""),
    "BreastCancer": ("mlbench", "Class", ""),
    "Zoo": ("mlbench", "type", "hair eggs milk aquatic toothed tail"),
    "crabs": ("MASS", "sp", "FL RW CL CW BD"),
    "Cars93": ("MASS", "Origin", "Price Horsepower Weight AirBags DriveTrain Man.trans.avail"),
    "survey": ("MASS", "Sex", "Wr.Hnd Height Fold Clap Exer Smoke"),
    "farms": ("MASS", "Manag", ""),
}


@cache
def table(name: str) -> tuple[pd.DataFrame, pd.Series]:
    package, classes, columns = TABLES[name]
    with tempfile.NamedTemporaryFile(suffix=".rds") as file:
        script = f'data({name}, package = "{package}"); saveRDS({name}, "{file.name}")'
        subprocess.run(["Rscript", "-e", script], check=True)
        frame = read_rds(file.name).drop(columns=["ID", "Id"], errors="ignore")
    frame = frame[[classes, *columns.split()] if columns else frame.columns].dropna()
    return frame.drop(columns=classes), frame[classes]


def learn(name: str, against: str | None = None, **options: Any) -> Report:
    return cross_validate(mixmodLearn(*table(name), seed=0, **options), against)


def predict(name: str) -> Report:
    X, y = table(name)
    return cross_validate(mixmodPredict(X[1::2], mixmodLearn(X[::2], y[::2], seed=0)))


def cluster(name: str, counts: Any, **options: Any) -> Report:
    criteria = ["BIC", "ICL", "NEC"]
    return cross_validate(
        mixmodCluster(table(name)[0], counts, criterion=criteria, seed=0, **options)
    )


def estimate(name: str, estimator: Any, against: str) -> Report:
    X, y = table(name)
    return cross_validate(estimator.set_params(random_state=0).fit(X, y), against, X=X)


def blocks(name: str, function: Any, k: int, width: int) -> Report:
    return cross_validate(function(table(name)[0].iloc[:, :width], k, seed=0))


def cases() -> Iterator[tuple[str, Callable[[], Report]]]:
    for name in TABLES:
        yield f"mixmodLearn, {name}", partial(learn, name)
    for name in ("thyroid", "Glass", "wdbc"):
        yield f"mixmodLearn, {name}, against mclust", partial(learn, name, "mclust")
    for name, family in (("thyroid", "diagonal"), ("diabetes", "all")):
        models = mixmodGaussianModel(family)
        yield f"mixmodLearn, {name}, {family} models", partial(learn, name, models=models)
    for structure in ("Lk_B", "L_D_Ak_D", "Lk_Dk_A_Dk"):
        name = f"Gaussian_pk_{structure}"
        yield f"mixmodLearn, thyroid, {structure}", partial(learn, "thyroid", models=name)
        yield f"mixmodCluster, banknote, {structure}", partial(cluster, "banknote", 2, models=name)
    for name in ("crabs", "BreastCancer", "Cars93"):
        yield f"mixmodPredict, {name}", partial(predict, name)
    for name, k in (("thyroid", 3), ("diabetes", 3), ("wdbc", 2), ("crabs", 2), ("Cars93", 2)):
        yield f"mixmodCluster, {name}", partial(cluster, name, k)
    yield "mixmodCluster, Zoo", partial(cluster, "Zoo", [1, 2, 3], models=mixmodMultinomialModel())
    for name, k, code in (("thyroid", 3, "VVV"), ("diabetes", 3, "VVE"), ("banknote", 2, "EVE")):
        yield (
            f"Mixture, {name}, {code}",
            partial(estimate, name, Mixture(k, covariance=code), "mclust"),
        )
    for package in ("poLCA", "flexmix"):
        yield f"Mixture, Zoo, against {package}", partial(estimate, "Zoo", Mixture(2), package)
    for name, code in (("diabetes", "VVE"), ("wdbc", "EEV"), ("Vehicle", "VEE")):
        classifier = MixtureClassifier(covariance=code)
        yield f"MixtureClassifier, {name}, {code}", partial(estimate, name, classifier, "mclust")
    for name, k, width in (("Zoo", 2, 5), ("Zoo", 3, 4), ("farms", 2, 3)):
        yield f"CoModescluster, {name}, g = {k}", partial(blocks, name, CoModescluster, k, width)
    for k in (1, 2):
        yield f"clustercat, Zoo, g = {k}", partial(blocks, "Zoo", clustercat, k, 6)


def main(words: list[str]) -> None:
    if not shutil.which("Rscript"):
        print("Skipped. It needs R, for its tables and as the peer.")
        return
    warnings.simplefilter("ignore")
    outcomes: Counter[str] = Counter()
    for title, case in cases():
        if words and not any(word in title for word in words):
            continue
        report = case()
        verdict = report.summary().facts["Verdict"]
        outcomes[verdict.split()[0]] += 1
        print(f"{title:<46} {verdict}", flush=True)
        for row in report.table.query("verdict in ('failed', 'not run')").itertuples():
            print(f"    {row.check}, {row.quantity}: {row.Python:.7g} and {row.R:.7g}. {row.note}")
    print(dict(outcomes))


if __name__ == "__main__":
    main(sys.argv[1:])
