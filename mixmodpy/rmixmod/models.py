"""Rmixmod's model names and the three lists of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from mixmodpy.frames import validation
from mixmodpy.model.terms.categorical.multinomial import MULTINOMIALS
from mixmodpy.model.terms.continuous.structures import MIXMOD_NAMES
from mixmodpy.model.terms.continuous.subspace import SUBSPACES
from mixmodpy.results.summary import Summary
from mixmodpy.rmixmod.arguments import as_list
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.rmixmod.generics import Summarised

_PROPORTIONS = {"pk": False, "p": True}
_FAMILIES = {
    "all": tuple(MIXMOD_NAMES),
    "spherical": ("EII", "VII"),
    "diagonal": ("EEI", "VEI", "EVI", "VVI"),
    "general": tuple(code for code in MIXMOD_NAMES if "I" not in code),
    "subspace": SUBSPACES,
}

# For each kind of data, every model's name and the estimator arguments that it stands for.
SETTINGS: dict[str, dict[str, dict[str, Any]]] = {
    "quantitative": {
        f"Gaussian_{p}_{name}": {"equal_proportions": equal, "covariance": code}
        for p, equal in _PROPORTIONS.items()
        for code, name in MIXMOD_NAMES.items()
    }
    | {
        f"Gaussian_HD_{p}_{code}": {"equal_proportions": equal, "subspace": code}
        for p, equal in _PROPORTIONS.items()
        for code in SUBSPACES
    },
    "qualitative": {
        f"Binary_{p}_{law}": {"equal_proportions": equal, "categorical": law}
        for p, equal in _PROPORTIONS.items()
        for law in MULTINOMIALS
    },
    "composite": {
        f"Heterogeneous_{p}_{law}_{MIXMOD_NAMES[code]}": {
            "equal_proportions": equal,
            "categorical": law,
            "covariance": code,
        }
        for p, equal in _PROPORTIONS.items()
        for law in MULTINOMIALS
        for code in _FAMILIES["diagonal"] + _FAMILIES["spherical"]
    },
}
DEFAULTS = {
    "quantitative": "Gaussian_pk_Lk_C",
    "qualitative": "Binary_pk_Ekjh",
    "composite": "Heterogeneous_pk_Ekjh_Lk_Bk",
}


class ModelList(Summarised):
    """The models to try, by name. The other slots describe that list; setting one narrows it."""

    dataType: ClassVar[str]
    listModels: list[str]

    def _checked(self, value: Any) -> list[str]:
        chosen = list(dict.fromkeys(as_list(value)))
        if not chosen:
            raise ValueError("These options leave no model in the list.")
        for name in chosen:
            if name not in SETTINGS[self.dataType]:
                raise ValueError(
                    f"{name!r} is not a model for {self.dataType} data. "
                    f"Their names are like {DEFAULTS[self.dataType]!r}."
                )
        return chosen

    @property
    def free_proportions(self) -> bool:
        return any("_pk_" in name for name in self.listModels)

    @property
    def equal_proportions(self) -> bool:
        return any("_p_" in name for name in self.listModels)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._numbered[1:]:
            name, value = "listModels", self._narrowed(name, value)
        super().__setattr__(name, self._checked(value) if name == "listModels" else value)

    def _narrowed(self, option: str, value: Any) -> list[str]:
        kind: Any = type(self)
        allowed = kind(**{option: value}).listModels
        kept = [name for name in self.listModels if name in allowed]
        if kept and (value is None or set(as_list(value)) == set(as_list(kind(kept)[option]))):
            return kept
        raise ValueError(f"The list lacks the models for {option}={value!r}. Set listModels.")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.listModels == self.listModels

    def summary(self) -> Summary:
        """The slots."""
        facts = {name: " ".join(map(str, as_list(getattr(self, name)))) for name in self._numbered}
        return Summary("MIXMOD models", facts)


class GaussianModel(ModelList):
    """What ``mixmodGaussianModel`` returns. It has that function's arguments, also as slots."""

    dataType = "quantitative"
    _numbered = ("listModels", "free_proportions", "equal_proportions", "family")
    _asked: Sequence[str] = ()  # the families, in the order in which they were given

    @partial_names
    def __init__(
        self,
        listModels: str | Iterable[str] | None = None,
        family: str | Iterable[str] = "all",
        free_proportions: bool = True,
        equal_proportions: bool = True,
    ) -> None:
        self._asked = [validation.one_of("family", name, _FAMILIES) for name in as_list(family)]
        if listModels is None:
            groups = [codes for name, codes in _FAMILIES.items() if name in self._asked]
            wanted = self.dataType, free_proportions, equal_proportions
            listModels = [name for codes in groups for name in _select(*wanted, codes)]
        self.listModels = as_list(listModels)

    @property
    def family(self) -> str | list[str]:
        """The family of the models, or a list if there are several. R's three make "all"."""
        settings = (SETTINGS[self.dataType][name] for name in self.listModels)
        family_of = {code: name for name, codes in _FAMILIES.items() for code in codes}
        found = list(
            dict.fromkeys(family_of[s.get("subspace") or s["covariance"]] for s in settings)
        )
        found = list(self._asked) if set(found) == set(self._asked) else found
        if set(found) >= (usual := {"spherical", "diagonal", "general"}):
            found = ["all", *(name for name in found if name not in usual)]
        return found[0] if len(found) == 1 else found


class _DispersionModel(ModelList):
    """A list of models that have a multinomial part."""

    _numbered = (
        *("listModels", "free_proportions", "equal_proportions"),
        *("variable_independency", "component_independency"),
    )

    @partial_names
    def __init__(
        self,
        listModels: str | Iterable[str] | None = None,
        free_proportions: bool = True,
        equal_proportions: bool = True,
        variable_independency: bool | None = None,
        component_independency: bool | None = None,
    ) -> None:
        if listModels is None:
            proportions = free_proportions, equal_proportions
            sharing = variable_independency, component_independency
            listModels = _select(self.dataType, *proportions, _FAMILIES["diagonal"], *sharing)
        self.listModels = as_list(listModels)

    @property
    def variable_independency(self) -> bool | None:
        """Whether the dispersion is the same for all variables; None if the models differ."""
        return self._lacks("j")

    @property
    def component_independency(self) -> bool | None:
        """The same for the classes."""
        return self._lacks("k")

    def _lacks(self, index: str) -> bool | None:
        found = {index not in SETTINGS[self.dataType][n]["categorical"] for n in self.listModels}
        return found.pop() if len(found) == 1 else None


class MultinomialModel(_DispersionModel):
    """What ``mixmodMultinomialModel`` returns. It has that function's arguments, also as slots."""

    dataType = "qualitative"


class CompositeModel(_DispersionModel):
    """What ``mixmodCompositeModel`` returns. It has that function's arguments, also as slots."""

    dataType = "composite"


def model_list(models: Any, dataType: str) -> ModelList:
    """The ``models`` argument of a fitting function, checked against the kind of data."""
    (kind,) = (
        k for k in (GaussianModel, MultinomialModel, CompositeModel) if k.dataType == dataType
    )
    chosen = DEFAULTS[dataType] if models is None else getattr(models, "listModels", models)
    return kind(as_list(chosen))


def _select(
    dataType: str,
    free: bool,
    equal: bool,
    structures: Iterable[str] = (),
    variable_independency: bool | None = None,
    component_independency: bool | None = None,
) -> list[str]:
    def wanted(settings: dict[str, Any]) -> bool:
        law = settings.get("categorical", "")
        return (
            (equal if settings["equal_proportions"] else free)
            and settings.get("covariance", settings.get("subspace")) in (None, *structures)
            and variable_independency in (None, "j" not in law)
            and component_independency in (None, "k" not in law)
        )

    return [name for name, settings in SETTINGS[dataType].items() if wanted(settings)]


@partial_names
def mixmodGaussianModel(
    family: str | Iterable[str] = "all",
    listModels: str | Iterable[str] | None = None,
    free_proportions: bool = True,
    equal_proportions: bool = True,
) -> GaussianModel:
    """Some of the 28 Gaussian models, or of the 16 subspace models that mixmodLearn takes.

    Parameters
    ----------
    family : "all", "general", "diagonal", "spherical" or "subspace", or several of them
        "all" is R's 28, without the subspace models such as "Gaussian_HD_pk_AkjBkQkDk".
    listModels : list of str, optional
        Names such as "Gaussian_pk_Lk_C". If given, the other arguments are not used.
    free_proportions, equal_proportions : bool
        Whether to include the "pk" models, and the "p" ones.

    Examples
    --------
    >>> from mixmodpy import mixmodGaussianModel
    >>> mixmodGaussianModel(family="spherical", equal_proportions=False).listModels
    ['Gaussian_pk_L_I', 'Gaussian_pk_Lk_I']

    References
    ----------
    Celeux and Govaert (1995), Gaussian parsimonious clustering models.
    """
    return GaussianModel(listModels, family, free_proportions, equal_proportions)


@partial_names
def mixmodMultinomialModel(
    listModels: str | Iterable[str] | None = None,
    free_proportions: bool = True,
    equal_proportions: bool = True,
    variable_independency: bool | None = None,
    component_independency: bool | None = None,
) -> MultinomialModel:
    """Some of the 10 multinomial models.

    Parameters
    ----------
    listModels : list of str, optional
        Names such as "Binary_pk_Ekjh". If given, the other arguments are not used.
    free_proportions, equal_proportions : bool
        Whether to include the "pk" models, and the "p" ones.
    variable_independency, component_independency : bool, optional
        Keep the models whose dispersion is, or is not, the same for all variables or classes.
    """
    sharing = variable_independency, component_independency
    return MultinomialModel(listModels, free_proportions, equal_proportions, *sharing)


@partial_names
def mixmodCompositeModel(
    listModels: str | Iterable[str] | None = None,
    free_proportions: bool = True,
    equal_proportions: bool = True,
    variable_independency: bool | None = None,
    component_independency: bool | None = None,
) -> CompositeModel:
    """Some of the models for mixed data. The arguments are those of mixmodMultinomialModel.

    The list holds the 40 diagonal models, as in R. The 20 spherical ones, such as
    "Heterogeneous_pk_Ekjh_Lk_I", can be asked for by name.
    """
    sharing = variable_independency, component_independency
    return CompositeModel(listModels, free_proportions, equal_proportions, *sharing)


@partial_names
def composeModelName(g_modelname: str, m_modelname: str) -> str:
    """The composite model made of a diagonal or spherical Gaussian one and a multinomial one."""
    _, p, structure = GaussianModel([g_modelname]).listModels[0].split("_", 2)
    _, other_p, law = MultinomialModel([m_modelname]).listModels[0].split("_", 2)
    if p != other_p:
        raise ValueError(f"{g_modelname} and {m_modelname} disagree on the proportions.")
    return CompositeModel([f"Heterogeneous_{p}_{law}_{structure}"]).listModels[0]
