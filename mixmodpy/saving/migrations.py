"""From the content of an older model file to that of the present version."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Content = dict[str, Any]


def upgraded(content: Content, version: int) -> Content:
    """An estimator as the present version writes it. The argument is left as it is."""
    for step in (*_STEPS[version - 1 :], _without_annealing):
        content = _everywhere(step, content)
    return content


def _everywhere(step: Callable[[Content], Content], content: Content) -> Content:
    """Apply a step to an estimator, or to each one that a search holds."""

    def within(value: Any) -> Any:
        if isinstance(value, list):
            return [within(one) for one in value]
        return value and _everywhere(step, value)

    held = {key: within(content[key]) for key in ("templates", "candidates") if key in content}
    return step(content) | held


def _to_version_2(content: Content) -> Content:
    """Findings leave the details. Version 1 wrote an empty one where it was postponed."""
    if "record" not in content:
        return content
    record = dict(content["record"])
    details = record["details"] = dict(record["details"])
    old = details.pop("findings", {})
    findings = {key: found for key, found in old.items() if found != {}}
    findings["postponed"] = [key for key in old if key not in findings]
    if "cv_confusion" in details:
        findings["held_out"] = {key: details.pop(f"cv_{key}") for key in ("name", "confusion")}
    return content | {"record": record, "findings": findings}


def _to_version_3(content: Content) -> Content:
    """Proportions lose their idle columns, and notes gain codes, which their old words tell."""
    if "record" not in content:
        return content
    record, fit = content["record"], dict(content["record"]["fit"])
    model = fit["model"]
    latent = {key: value for key, value in model["proportions"].items() if key != "columns"}
    terms = [_one_count_law(term) for term in model["families"]]
    fit["model"] = model | {"proportions": latent, "families": terms}
    fit["flaw"] = _coded(fit.get("flaw", ""), _FLAWS)
    if passed_over := fit.get("passed_over"):
        fit["passed_over"] = [passed_over[0], _coded(passed_over[1], _FLAWS)]
    notes = [_coded(text, _NOTES) for text in record["notes"]]
    return content | {"record": record | {"fit": fit, "notes": notes}}


def _without_annealing(content: Content) -> Content:
    """The block models have lost ``anneal``, whose False stood for the paper's search."""
    if "anneal" not in (old := content.get("arguments", {})):
        return content
    arguments = {name: value for name, value in old.items() if name != "anneal"}
    return content | {"arguments": arguments | ({} if old["anneal"] else {"significance": None})}


def _one_count_law(term: Content) -> Content:
    if "parts" in term:
        return term | {"parts": [_one_count_law(part) for part in term["parts"]]}
    return term | {"law": "poisson"} if term["law"] == "held_poisson" else term


def _coded(text: str, codes: dict[str, str]) -> Any:
    if not (code := next((code for words, code in codes.items() if text and words in text), "")):
        return text
    warns = code in ("end_pile", "spike", "small_group")
    return {"$note": {"code": code, "text": text, "remedies": [], "columns": [], "warns": warns}}


_FLAWS = {"A class has only": "small_class", "": "pile"}
_NOTES = {
    "Constant columns": "constant",
    "Missing values were": "missing",
    "column_types": "end_pile",
    "no more than that of rounding": "spike",
    "Some groups have few rows": "small_group",
}
_STEPS = (_to_version_2, _to_version_3)
