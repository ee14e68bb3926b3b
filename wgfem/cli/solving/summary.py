"""What `wgfem solve` found, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._errors import place
from ..terminal import columns
from .plan import Plan

Facts = Mapping[str, Any]
"""What --json gives."""

_TITLES = {
    "forces": "force on",
    "coefficients": "coefficients of",
    "torques": "torque on",
    "fluxes": "flux out of",
    "transport_fluxes": "transport out of",
}


def size(plan: Plan, facts: Facts) -> str:
    last = plan.stages[-1]
    text = f"{facts['cells']:,} cells in {facts['dim']}D, degree {facts['degree']}"
    if last.time:
        steps = (
            "steps that vary"
            if facts["steps"] is None
            else f"{facts['steps']:,} step" + "s" * (facts["steps"] != 1)
        )
        text += f", {steps} from t = {last.start:g} to {last.time.end:g}"
    return text


def summary(plan: Plan, facts: Facts) -> list[str]:
    lines = [
        f"Solved {plan.case.path}: {size(plan, facts)}.",
        f"{', '.join(facts['fields']).capitalize()}: {facts['unknowns']:,} unknowns, "
        f"{facts['iterations']:,} iterations, {facts['seconds']:,.1f} s.",
        *_table(facts),
    ]
    if estimate := facts.get("estimate"):
        sizes = [
            f"the {name} is off by about {size:.1e} of its norm"
            for name, size in estimate["relative"].items()
        ]
        lines += [f"By the estimate, {', and '.join(sizes)}.", estimate["covers"]]
    if facts["files"]:
        lines.append(f"Wrote {', '.join(map(str, facts['files']))}.")
    return lines


def _table(facts: Facts) -> list[str]:
    errors = facts.get("errors", {})
    rows = [
        ("", f"{words} {title}", _number(value, errors.get(key, {}).get(title)))
        for key, words in _TITLES.items()
        for title, value in facts[key].items()
    ]
    for number, probe in enumerate(facts["probes"]):
        own = errors["probes"][number] if errors else {}
        values = [
            f"{name} {_number(value, own.get(name))}" for name, value in probe.items() if name != "point"
        ]
        rows.append(("", f"at {place(probe['point'])}", ", ".join(values)))
    return columns(rows)


def _number(value: Any, error: Any) -> str:
    if np.ndim(value):
        return f"({', '.join(map(_number, value, [None] * len(value) if error is None else error))})"
    return f"{value:.8g}" + ("" if error is None else f" ± {error:.1e}")
