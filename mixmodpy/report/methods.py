"""The methods paragraph of a paper, true of one analysis, and its references."""

from __future__ import annotations

from collections import Counter, defaultdict
from importlib import metadata

import numpy as np

from mixmodpy.criteria.selection import relevant_columns
from mixmodpy.inference import goodness
from mixmodpy.model.terms.traits.traits import Traits
from mixmodpy.notes import joined, listing
from mixmodpy.plots.labels import classes
from mixmodpy.report.account import Account
from mixmodpy.report.missing import Gaps
from mixmodpy.report.words import analysis_name, model_words
from mixmodpy.results.findings import SOURCES, SURVEY_SOURCES
from mixmodpy.results.headings import heading
from mixmodpy.results.outcomes import ADJUSTED_BY
from mixmodpy.results.stepwise import Procedure
from mixmodpy.search.soundness import INDISTINCT
from mixmodpy.tables.schema import ANY

# By the form in which the text cites them.
REFERENCES = {
    "Akaike, 1974": "Akaike, H. (1974). A new look at the statistical model identification. IEEE "
    "Transactions on Automatic Control, 19, 716–723.",
    "Bakk and Kuha, 2018": "Bakk, Z. and Kuha, J. (2018). Two-step estimation of models between "
    "latent classes and external variables. Psychometrika, 83, 871–892.",
    "Bakk and Vermunt, 2016": "Bakk, Z. and Vermunt, J. K. (2016). Robustness of stepwise latent "
    "class modeling with continuous distal outcomes. Structural Equation Modeling, 23, 20–31.",
    "Bauer and Curran, 2004": "Bauer, D. J. and Curran, P. J. (2004). The integration of "
    "continuous and discrete latent variable models: potential problems and promising "
    "opportunities. Psychological Methods, 9, 3–29.",
    "Besag and Clifford, 1991": "Besag, J. and Clifford, P. (1991). Sequential Monte Carlo "
    "p-values. Biometrika, 78, 301–304.",
    "Biernacki et al., 2000": "Biernacki, C., Celeux, G. and Govaert, G. (2000). Assessing a "
    "mixture model for clustering with the integrated completed likelihood. IEEE Transactions on "
    "Pattern Analysis and Machine Intelligence, 22, 719–725.",
    "Binder, 1983": "Binder, D. A. (1983). On the variances of asymptotically normal estimators "
    "from complex surveys. International Statistical Review, 51, 279–292.",
    "Bozdogan, 1987": "Bozdogan, H. (1987). Model selection and Akaike's information criterion "
    "(AIC): the general theory and its analytical extensions. Psychometrika, 52, 345–370.",
    "Clogg and Goodman, 1985": "Clogg, C. C. and Goodman, L. A. (1985). Simultaneous latent "
    "structure analysis in several groups. Sociological Methodology, 15, 81–110.",
    "Dempster et al., 1977": "Dempster, A. P., Laird, N. M. and Rubin, D. B. (1977). Maximum "
    "likelihood from incomplete data via the EM algorithm. Journal of the Royal Statistical "
    "Society B, 39, 1–38.",
    "Lo et al., 2001": "Lo, Y., Mendell, N. R. and Rubin, D. B. (2001). Testing the number of "
    "components in a normal mixture. Biometrika, 88, 767–778.",
    "Lubke and Muthén, 2005": "Lubke, G. H. and Muthén, B. (2005). Investigating population "
    "heterogeneity with factor mixture models. Psychological Methods, 10, 21–39.",
    "Lumley and Scott, 2015": "Lumley, T. and Scott, A. (2015). AIC and BIC for modeling with "
    "complex survey data. Journal of Survey Statistics and Methodology, 3, 1–18.",
    "Marbac and Sedki, 2017": "Marbac, M. and Sedki, M. (2017). Variable selection for model-based "
    "clustering using the integrated complete-data likelihood. Statistics and Computing, 27, "
    "1049–1063.",
    "McLachlan, 1987": "McLachlan, G. J. (1987). On bootstrapping the likelihood ratio test "
    "statistic for the number of components in a normal mixture. Applied Statistics, 36, 318–324.",
    "McLachlan and Peel, 2000": "McLachlan, G. J. and Peel, D. (2000). Finite Mixture Models. "
    "Wiley.",
    "Schwarz, 1978": "Schwarz, G. (1978). Estimating the dimension of a model. Annals of "
    "Statistics, 6, 461–464.",
    "Sclove, 1987": "Sclove, S. L. (1987). Application of model-selection criteria to some "
    "problems in multivariate analysis. Psychometrika, 52, 333–343.",
    "Vermunt, 2010": "Vermunt, J. K. (2010). Latent class modeling with covariates: two improved "
    "three-step approaches. Political Analysis, 18, 450–469.",
}
CRITERIA = {
    "aic": "AIC (Akaike, 1974)",
    "bic": "BIC (Schwarz, 1978)",
    "sabic": "sample-size-adjusted BIC (Sclove, 1987)",
    "caic": "CAIC (Bozdogan, 1987)",
    "icl": "ICL (Biernacki et al., 2000)",
}
SEARCHED = (
    "For each number of classes, a stepwise search chose the shape of each variable and the "
    "dependence within classes, among no dependence, free correlations and continuous traits "
    "(Lubke and Muthén, 2005). Since skewness and correlation alone can give rise to classes "
    "(Bauer and Curran, 2004), a single population with any number of traits was among the rivals."
)
SEQUENTIAL = "in its sequential form with at most 39 replicates (Besag and Clifford, 1991)"
STEPWISE = {
    "ml": "the three-step method with the maximum-likelihood correction (Vermunt, 2010)",
    "bch": "the three-step method with BCH weights (Bakk and Vermunt, 2016)",
    "two_step": "the two-step method (Bakk and Kuha, 2018)",
    "naive": "the three-step method, without a correction for errors of classification",
}


def methods(account: Account, gaps: Gaps | None) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    parts = [
        *_fitting(account),
        *_design(account),
        gaps.sentence if gaps else "",
        *_choice(account),
        *_uncertainty(account),
        *_relations(account),
        f"The analysis used mixmodpy {metadata.version('mixmodpy')}{_seed(account)}.",
    ]
    text = " ".join(filter(None, parts))
    return text, [full for cited, full in REFERENCES.items() if f"({cited})" in text]


def _seed(account: Account) -> str:
    return f", with the random seed {seed}" if isinstance(seed := account.ranking.seed, int) else ""


def _fitting(account: Account) -> list[str]:
    best, ks = account.best, account.fit.index.tolist()
    types = Counter(kind for kind in best.model.column_types().values() if kind != "constant")
    columns = joined(f"{n} {kind.replace('_', ' ')}" for kind, n in types.items())
    variables = f"{columns} variable{'s' * (types.total() > 1)}"
    what = f"{analysis_name(account.model)} model"
    if len(ks) == 1:
        what = f"a {what} (McLachlan and Peel, 2000) with {classes(ks[0])}"
    else:
        counts = f"{ks[0]} to {ks[-1]}" if ks[-1] - ks[0] == len(ks) - 1 > 1 else joined(ks)
        what = f"{what}s (McLachlan and Peel, 2000) with {counts} classes"
    parts = [f"We fitted {what} to {variables} in {best.n:,.0f} rows."]
    if account.ranking.automatic:
        parts.append(SEARCHED)
    if len(account.classes) > 1 or not account.ranking.automatic:
        parts.append(model_words(account.model))
    parts.append(_shapes(account))
    if all(term.independent for term in account.model.terms):
        parts.append("The variables were taken to be independent within each class.")
    if account.model.noise.any():
        parts.append("A further, uniform class took up outlying rows.")
    if (design := account.model.latent.covariates) is not None:
        parts.append(f"The class was regressed on {joined(design.terms)} within the model.")
    parts.append(_algorithm(account))
    if account.irrelevant is not None:
        kept, rule = len(relevant_columns(best.model)), best.fitter.settings.select_columns.upper()
        parts.append(
            f"Variables were selected by {rule} (Marbac and Sedki, 2017): {kept} of "
            f"{types.total()} differ between the classes, and the rest follow one law in all."
        )
    return parts


def _shapes(account: Account) -> str:
    by_shape = defaultdict(list)
    for term, schema in account.model.described:
        if isinstance(term := getattr(term, "inner", term), Traits):
            for column, own in zip(schema.of_kind(ANY), term.shapes, strict=True):
                for word in own if column.kind != "categorical" else ():
                    by_shape[word].append(column.name)
    parts = [f"{listing(own, 8)} as {word}" for word, own in by_shape.items()]
    text = "Each number was seen through an increasing map that all classes shared, which treated"
    return f"{text} {'; '.join(parts)}." if parts else ""


def _algorithm(account: Account) -> str:
    best, statistics = account.best, goodness.statistics(account.best)
    settings = best.fitter.settings
    if not best.at_maximum:
        return f"The parameters were estimated by the algorithm {settings.algorithm!r}."
    penalised = getattr(settings, "smoothing", 0) or getattr(settings, "regularize", False)
    text = (
        f"The parameters were estimated by {'penalised ' * bool(penalised)}maximum likelihood, "
        "with the EM algorithm (Dempster et al., 1977)"
    ) + best.fitter.in_words()
    if statistics.get("n_starts", 0) > 1:
        text += (
            f"; for the chosen model, {statistics['n_starts_at_best']:.0f} of the "
            f"{statistics['n_starts']:.0f} starts that were run to the end reached the best fit"
        )
    return text + "."


def _design(account: Account) -> list[str]:
    if not (design := account.best.survey):
        return []
    parts = [f"{design['n_strata']:,} strata"] * (design["n_strata"] > 1)
    parts += [f"{design['n_clusters']:,} clusters"] * (design["n_clusters"] < design["n_rows"])
    sample = f"The sample had {joined(parts)}. " if parts else ""
    return [
        f"{sample}Any sampling weights were scaled to sum to the number of rows, and the "
        "pseudo-likelihood was maximised (Binder, 1983).",
        f"In the information criteria, it and the number of rows were divided by a design effect "
        f"of {design['design_effect']:.2f} (Lumley and Scott, 2015)."
        if "design_effect" in design
        else "The information criteria do not allow for the design.",
    ]


def _choice(account: Account) -> list[str]:
    fit, parts, replicates = account.fit, [], account.fit.attrs.get("bootstrap")
    if account.ranking.n_fitted > 1:
        tests = {
            "vlmr_p_value": "the Vuong-Lo-Mendell-Rubin test (Lo et al., 2001)",
            "bootstrap_p_value": "the bootstrap likelihood-ratio test (McLachlan, 1987) "
            + (SEQUENTIAL if replicates == "auto" else f"with {replicates} replicates"),
        }
        others = [words for name, words in CRITERIA.items() if name != account.ranking.criterion]
        others += [
            words for name, words in tests.items() if name in fit and fit[name].notna().any()
        ]
        rule = CRITERIA.get(account.ranking.criterion, heading(account.ranking.criterion))
        flaws = Counter(one.fit.flaw.code for one in account.ranking.fits if one and one.fit.flaw)
        n_passed = flaws.pop(INDISTINCT, 0)
        left_out = [f"{flaws.total()} whose fit was spurious"] * bool(flaws)
        left_out += [f"{n_passed} whose classes were not distinct"] * bool(n_passed)
        among = "the best models of each size" if account.ranking.automatic else ""
        parts.append(
            f"Of {among or f'{account.ranking.n_fitted} fitted models'}, we chose the one with the "
            f"lowest {rule}{f', leaving out {joined(left_out)}' if left_out else ''}; it had "
            f"{classes(account.best.n_components)}."
        )
        parts += [f"We also report {joined(others)}."] * (len(fit) > 1)
    parts += account.evidence
    if (bands := account.bands) is not None:
        parts.append(
            f"To describe the population, we cut it into {len(bands.classes)} bands by the "
            f"classical {analysis_name(bands.model)} model with the lowest "
            f"{heading(bands.ranking.criterion)}, fitted by maximum likelihood."
        )
    if len(account.classes) > 1:
        entropy = goodness.statistics(account.best)["relative_entropy"]
        parts.append(f"The relative entropy of the classification was {entropy:.2f}.")
    return parts


def _uncertainty(account: Account) -> list[str]:
    if account.errors is None:
        return []
    source = (SURVEY_SOURCES if account.best.survey else SOURCES)[account.errors.attrs["method"]]
    return [f"Standard errors are from {source}."]


def _relations(account: Account) -> list[str]:
    parts = []
    if (predictors := account.related.predictors) is not None:
        # A survey's scaled weights also make up for the rows of weight 0.
        n = np.count_nonzero(predictors.logit.weights) if account.best.survey else predictors.n
        parts.append(
            f"The class was related to {joined(predictors.tests.index)} in {n:,.0f} "
            "rows by multinomial logistic regression, using "
            f"{_procedure(predictors.procedure)}."
        )
    if (outcomes := account.related.outcomes) is not None:
        terms = outcomes.controls.terms
        controls = f", controlling for {joined(terms)}" if terms else ""
        adjusted = ADJUSTED_BY.get(outcomes.adjust)
        parts.append(
            f"The classes were compared in {joined(outcomes.tests.index)}{controls}, using "
            f"{_procedure(outcomes.procedure)}"
            + (f"; p-values were adjusted by {adjusted} method." if adjusted else ".")
        )
        if outcomes.bounded:
            parts.append(
                f"As BCH weights put a share of {joined(outcomes.bounded)} outside 0 to 1, those "
                "shares were estimated with the maximum-likelihood correction (Vermunt, 2010)."
            )
    if (groups := account.model.schema.groups) is not None:
        free = [name for name in account.model.places if name in account.model.free_columns]
        held = f"but {joined(free)} " if free else ""
        parts.append(
            f"Each of the {len(groups)} groups of {groups.name} had its own class sizes; within a "
            f"class, all variables {held}were held invariant between groups."
        )
        if account.invariance is not None:
            how = "BIC" if account.best.survey else "likelihood-ratio tests"
            parts.append(f"Invariance was examined by {how} (Clogg and Goodman, 1985).")
    return parts


def _procedure(how: Procedure) -> str:
    assignment = "" if how.method == "two_step" else f", {how.assignment} assignment"
    return f"{STEPWISE[how.method]}{assignment} and errors that {how.facts()['Standard errors']}"
