"""From the content of an older model file to that of the present version."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Content = dict[str, Any]


def upgraded(content: Content, version: int) -> Content:
    """An estimator as the present version writes it. The argument is left as it is."""
    for step in _STEPS[version - 1 :]:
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


_STEPS = (_to_version_2,)
