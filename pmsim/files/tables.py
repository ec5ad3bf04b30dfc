"""A scenario as nested tables, the form that it has in TOML and JSON, and back again."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

from analytic.model import (
    Costs,
    Departures,
    Fleet,
    InputError,
    Objective,
    PMCost,
    Scenario,
    Warranty,
)
from analytic.model.checks import choice, unknown
from analytic.model.departures import DURATIONS
from analytic.model.effects import EFFECTS
from analytic.model.lifetimes import FAMILIES
from analytic.model.policies import POLICIES, Scheduled
from pmsim.files.log_table import from_log_table, to_log_table

#: Each table's class, or the key that picks its class and the classes to pick from.
LAYOUT: dict[str, Any] = {
    "": Scenario,
    "lifetime": ("family", FAMILIES),
    "policy": ("kind", POLICIES),
    "current": ("kind", POLICIES),
    "pm": ("effect", EFFECTS),
    "costs": Costs,
    "warranty": Warranty,
    "objective": Objective,
    "departures": Departures,
    "fleet": Fleet,
    "costs.pm": PMCost,
    **{f"departures.{name}": ("family", FAMILIES) for name in DURATIONS},
}
TAGS = ("family", "kind", "effect")
#: What books and other programs call a lifetime's parameters. The nearest spelling would mislead.
OTHER_NAMES = {
    ("eta", "η", "characteristic_life"): "Weibull's η is scale.",
    (
        "beta",
        "β",
        "k",
        "slope",
    ): "Weibull's β or k is shape, but a gamma's β is scale or 1 / scale.",
    ("alpha", "α"): "Weibull's α is usually scale, but a gamma's α is shape.",
    ("rate", "lambda", "lam", "λ"): "For an exponential or a gamma, scale is 1 / rate.",
    ("mean", "mtbf", "mttf"): "The mean is scale for an exponential, and for no other family.",
    ("mu", "μ", "sigma", "σ"): "For a lognormal, shape is σ and scale is exp(μ).",
}


def _names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def _class_of(path: str, table: Mapping[str, Any]) -> tuple[Any, list[str]]:
    if not isinstance(LAYOUT[path], tuple):
        return LAYOUT[path], []
    tag, kinds = LAYOUT[path]
    if tag not in table:
        known = {tag, *(name for kind in kinds.values() for name in _names(kind))}
        _refuse_unknown(path, table, sorted(known))
        raise InputError(f"{path}.{tag} is missing. Allowed: {', '.join(kinds)}.")
    choice(f"{path}.{tag}", table[tag], kinds)
    return kinds[table[tag]], [tag]


def _refuse_unknown(path: str, table: Mapping[str, Any], allowed: list[str]) -> None:
    prefix = f"{path}." if path else ""
    for name in table:
        if name in allowed:
            continue
        keys = [prefix + known for known in allowed]
        for names, hint in OTHER_NAMES.items():
            if "family" in allowed and str(name).lower() in names:
                raise InputError(
                    f"The key '{prefix}{name}' is not known. {hint} Allowed: {', '.join(keys)}."
                )
        raise unknown("The key", f"{prefix}{name}", keys)


def build(path: str, table: Any) -> Any:
    """The model's object for the table at the dotted `path`; "" is the whole scenario."""
    if not isinstance(table, Mapping):
        if path and "." not in path and isinstance(table, str | float | int | list):
            raise InputError(f"{path} must be a table, such as [{path}], not {table!r}.")
        return table  # a plain value, or an object that a Python caller built
    kind, tags = _class_of(path, table)
    _refuse_unknown(path, table, [*tags, *_names(kind)])
    prefix, values = f"{path}." if path else "", {}
    for field in fields(kind):
        key = prefix + field.name
        if field.name in table:
            value = table[field.name]
            values[field.name] = build(key, value) if key in LAYOUT else value
        elif field.default is MISSING:
            raise InputError(f"{key} is missing.")
    try:
        return kind(**values)
    except InputError as error:
        if "family" in tags:  # a duration is built like a lifetime, but has its own key
            raise InputError(str(error).replace("lifetime.", prefix)) from None
        if path == "current":
            raise InputError(str(error).replace("policy.", prefix)) from None
        raise


def from_tables(tables: Mapping[str, Any]) -> Scenario:
    if "log" in tables:
        tables = {**tables, "log": to_log_table(from_log_table(tables["log"])) or None}
    scenario: Scenario = build("", tables)
    return scenario


def to_tables(value: Any) -> Any:
    """Nested dicts, less the defaults. What a file can't hold, like a function, stays as it is."""
    if isinstance(value, tuple):
        return list(value)
    tags = {tag: getattr(type(value), tag) for tag in TAGS if hasattr(type(value), tag)}
    if not is_dataclass(value) or isinstance(value, type) or "custom" in tags.values():
        return value
    given = [field for field in fields(value) if getattr(value, field.name) != field.default]
    return tags | {field.name: to_tables(getattr(value, field.name)) for field in given}


def override(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the tables with each dotted key set.

    A change of family, kind or effect drops the keys that belonged to the old one alone.
    """
    result = dict(tables)
    for key in sorted(changes, key=lambda key: key.rpartition(".")[2] not in TAGS):
        *parents, name = key.split(".")
        table, value = result, changes[key]
        for parent in parents:
            inner = table.get(parent)
            table[parent] = dict(inner) if isinstance(inner, Mapping) else {}
            table = table[parent]
        tag, kinds = (
            layout if isinstance(layout := LAYOUT.get(".".join(parents)), tuple) else ("", {})
        )
        if name == tag and str(value) in kinds and str(table.get(tag)) in kinds:
            for old in set(_names(kinds[table[tag]])) - set(_names(kinds[value])):
                table.pop(old, None)
            if key == "policy.kind" and not issubclass(kinds[value], Scheduled):
                result.pop("pm", None)
            if key == "policy.kind":
                table.setdefault(kinds[value].decision, "optimal")
        table[name] = value
    return result


def strict(value: Any) -> Any:
    """Plain JSON data. A number that is not finite becomes null, and a function its name."""
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if hasattr(value, "tolist"):
        return strict(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(tables := to_tables(value), dict):
        return strict(tables)
    return f"<Python object: {getattr(value, '__name__', type(value).__name__)}>"


def listed(vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each dotted key with a plain list of its values."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('vary needs at least one key, such as {"lifetime.shape": [2, 3]}.')
    grid = {}
    for key, values in vary.items():
        several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        grid[key] = [
            v.tolist() if hasattr(v, "tolist") else v for v in (values if several else [values])
        ]
        if not grid[key]:
            raise InputError(f"vary: {key} has no values.")
    return grid
