"""The 14 covariance structures: their names and parameter counts."""

from __future__ import annotations

# mclust's code (volume, shape, orientation: Equal, Varying or the Identity) and MIXMOD's name.
MIXMOD_NAMES = {
    "EII": "L_I",
    "VII": "Lk_I",
    "EEI": "L_B",
    "VEI": "Lk_B",
    "EVI": "L_Bk",
    "VVI": "Lk_Bk",
    "EEE": "L_C",
    "VEE": "Lk_C",
    "EVE": "L_D_Ak_D",
    "VVE": "Lk_D_Ak_D",
    "EEV": "L_Dk_A_Dk",
    "VEV": "Lk_Dk_A_Dk",
    "EVV": "L_Ck",
    "VVV": "Lk_Ck",
}
COVARIANCES = tuple(MIXMOD_NAMES)

_CODES = (
    {code: code for code in COVARIANCES}
    | {name: code for code, name in MIXMOD_NAMES.items()}
    | {"full": "VVV", "tied": "EEE", "diag": "VVI", "spherical": "VII"}
)


def structure_code(covariance: str) -> str:
    """mclust's code for a structure named as in mclust, MIXMOD or scikit-learn."""
    if not isinstance(covariance, str) or covariance not in _CODES:
        raise ValueError(f"covariance={covariance!r} is unknown. Choose from {', '.join(_CODES)}.")
    return _CODES[covariance]


def copies(code: str, n_classes: int) -> list[int]:
    """How many volumes, shapes and orientations a structure estimates."""
    return [{"I": 0, "E": 1, "V": n_classes}[letter] for letter in code]


def n_covariance_parameters(code: str, n_classes: int, d: int) -> int:
    """Table 1 of the MIXMOD documentation, without the means and proportions."""
    volume, shape, orientation = copies(code, n_classes)
    return volume + shape * (d - 1) + orientation * d * (d - 1) // 2
