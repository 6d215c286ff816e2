"""From a study's [space] table to dimensions. Every fault is a ValueError that begins with the key."""

import graphlib
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from ...solver.search import formula
from .axes import Axis, Choices, Numbers, Value
from .dimensions import Condition, Dimension, Ends, Families
from .keys import Keys, checked, cure

COEFFICIENT_DIGITS = 2
_FORMS = 'give a list of values, {low = 1, high = 5}, or {formulas = ["a*n"], a = {low = 1, high = 5}}'


class _Interval(Keys):
    low: float
    high: float
    log: bool = False
    step: float | None = Field(default=None, gt=0)
    integer: bool = False


def dimensions_of(table: Mapping[str, Any], parameters: Mapping[str, Mapping[str, Any]]) -> list[Dimension]:
    """`parameters` is the solver's description of them. Each dimension comes after those that its condition names."""
    if not table:
        raise ValueError("space: it is empty; name a parameter to search, as in i_max = {low = 1, high = 5}")
    dimensions = {}
    for name in sorted(table):
        if name not in parameters:
            raise ValueError(f"space.{name}: the solver has no such parameter; {cure(name, parameters)}")
        dimensions[name] = _dimension(name, table[name], parameters[name]["kind"])
        for parent in dimensions[name].parents() - parameters.keys():
            raise ValueError(f"space.{name}.when: the solver has no parameter {parent!r}; {cure(parent, parameters)}")
    graph = {name: sorted(dimension.parents() & dimensions.keys()) for name, dimension in dimensions.items()}
    try:
        return [dimensions[name] for name in graphlib.TopologicalSorter(graph).static_order()]
    except graphlib.CycleError as error:
        raise ValueError(f"space.{error.args[1][0]}.when: the conditions form a circle; remove one") from None


def _dimension(name: str, given: Any, kind: str) -> Dimension:
    key = f"space.{name}"
    if isinstance(given, list | tuple):
        given = {"values": given}
    if not isinstance(given, Mapping):
        raise ValueError(f"{key}: {given!r} is nothing to search; {_FORMS}. A fixed value goes under [start]")
    keys = dict(given)
    when = _condition(keys.pop("when", None), f"{key}.when")
    if "values" not in keys and kind in ("boolean", "text"):
        raise ValueError(f"{key}: this parameter is no number; list its values, as in [true, false]")
    if "formulas" in keys:
        return Families(name, kind, _family_axes(name, keys), when)
    axis = _axis(keys, key, integer=kind != "real")
    if kind == "range" and isinstance(axis, Numbers):
        return Ends(name, kind, {f"{name}.low": axis, f"{name}.high": axis}, when)
    return Dimension(name, kind, {name: axis}, when)


def _family_axes(name: str, keys: dict[str, Any]) -> dict[str, Axis]:
    key, families = f"space.{name}", keys.pop("formulas")
    families = [families] if isinstance(families, str) else families
    if not (isinstance(families, list | tuple) and families and all(isinstance(text, str) for text in families)):
        raise ValueError(f'{key}.formulas: give a list of texts, as in ["a*k_min*n", "b*(k_min + n)"]')
    try:
        used = {word for text in families for end in formula.range_ends(text) for word in formula.names_in(end)}
    except ValueError as error:
        raise ValueError(f"{key}.formulas: {error}") from None
    coefficients = {str(word).lower(): given for word, given in keys.items()}
    used -= {"n", "k_min"} | ({"t"} - coefficients.keys())  # t is the time limit, unless a coefficient has that name
    for word in sorted(used - coefficients.keys()):
        raise ValueError(
            f"{key}.{word}: a formula uses this name; give its values, as in {word} = {{low = 1, high = 5}}"
        )
    for word in sorted(coefficients.keys() - used | {"formula"} & used):
        raise ValueError(f"{key}.{word}: no formula has such a coefficient; remove or rename it")
    axes: dict[str, Axis] = {f"{name}.formula": Choices(tuple(dict.fromkeys(families)))}
    for word, given in sorted(coefficients.items()):
        given = (
            given if isinstance(given, Mapping) else {"values": given if isinstance(given, list | tuple) else [given]}
        )
        axis = axes[f"{name}.{word}"] = _axis(given, f"{key}.{word}", integer=False, digits=COEFFICIENT_DIGITS)
        if any(isinstance(value, str | bool) for value in axis.extremes()):
            raise ValueError(f"{key}.{word}: a coefficient is a number; remove the quotes")
    return axes


def _axis(keys: Mapping[str, Any], key: str, integer: bool, digits: int = 3) -> Axis:
    if "values" in keys:
        for other in keys.keys() - {"values"}:
            raise ValueError(f"{key}.{other}: it does not go with values; remove one of them")
        return Choices(_values(keys["values"], key))
    interval = checked(_Interval, dict(keys), key)
    low, high, step, integer = interval.low, interval.high, interval.step, integer or interval.integer
    if low > high:
        raise ValueError(f"{key}: low is {low:g}, which is above high, {high:g}; exchange them")
    if interval.log and (low <= 0 or step):
        raise ValueError(f"{key}: log = true needs a low above 0, and no step; raise low, or list the values")
    if integer and not all(float(number).is_integer() for number in (low, high, step or 1)):
        raise ValueError(f"{key}: this parameter is a whole number; round low, high and step")
    return Numbers(low, high, integer, interval.log, step, digits)


def _values(given: Any, key: str) -> tuple[Value, ...]:
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(f"{key}: there are no values; list at least one, as in [1, 2, 5]")
    values = ["..".join(map(str, value)) if isinstance(value, list | tuple) else value for value in given]
    for value in values:
        if not isinstance(value, Value) or value != value:
            raise ValueError(f"{key}: {value!r} is no value; list numbers, texts, or true and false")
    if clash := {v for v in values if not isinstance(v, bool)} & {v for v in values if isinstance(v, bool)}:
        number = int(clash.pop())
        raise ValueError(
            f'{key}: Optuna takes {number} and {str(bool(number)).lower()} for one value; write "{number}"'
        )
    return tuple(dict.fromkeys(values))


def _condition(given: Any, key: str) -> Condition | None:
    if isinstance(given, str):
        try:
            formula.names_in(given)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    elif isinstance(given, Mapping):
        listed = {name: value if isinstance(value, list | tuple) else [value] for name, value in given.items()}
        return {name: _values(values, f"{key}.{name}") for name, values in listed.items()}
    elif given is not None:
        raise ValueError(f'{key}: {given!r} is no condition; write {{split = true}} or "start_temperature > 0"')
    return given
