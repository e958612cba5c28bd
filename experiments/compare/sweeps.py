"""Variants as points on curves: which keys are numbers, and which variants form a line."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from parkwatt.experiments.compare.design import Design, Variant
from parkwatt.experiments.compare.labels import label
from parkwatt.experiments.compare.samples import Samples

Lines = dict[str, list[Variant]]


def numeric_keys(design: Design) -> list[str]:
    """The keys that take several numbers and nothing else; those with the most values first."""
    values = {k: [v.values[k] for v in design.variants if k in v.values] for k in design.keys}
    keys = [
        key
        for key, cells in values.items()
        if len(set(cells)) > 1 and not any(isinstance(cell, bool | str) for cell in cells)
    ]
    return sorted(keys, key=lambda key: -len(set(values[key])))


def lines(design: Design, keys: Collection[str]) -> Lines:
    """The variants that have these keys, grouped by all else and sorted along the keys."""
    groups: dict[tuple[Any, ...], list[Variant]] = {}
    for variant in design.variants:
        if all(key in variant.values for key in keys):
            groups.setdefault((variant.named, *_rest(variant, keys).items()), []).append(variant)
    return {
        label(group[0].named, _rest(group[0], keys)): sorted(
            group, key=lambda variant: [variant.values[key] for key in keys]
        )
        for group in groups.values()
    }


def _rest(variant: Variant, keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in variant.values.items() if key not in keys}


def curves(samples: Samples) -> pd.DataFrame:
    """A row for each point of each curve.

    A difference is from the first variant's line at the same value, so that it shows what the line
    changes and not what the key does. For a lone line, and where the question is whether an
    investment pays, it is from the first variant.
    """
    design, rows = samples.design, []
    first, cost = design.variants[0], design.ranked_on
    for key in numeric_keys(design):
        found = lines(design, [key])
        own = next((line for line in found.values() if first in line), [])
        by_line = len(found) > 1 and not design.invests
        peers = {each.values[key]: each.name for each in own} if by_line else {}
        for line, variants in found.items():
            for variant in variants:
                name, value = variant.name, variant.values[key]
                against = peers.get(value, first.name)
                row: dict[str, Any] = {"key": key, "line": line, "value": value, "variant": name}
                row["against"] = against
                row |= samples.estimate(name, cost).columns(cost)
                row |= samples.estimate(name, cost, against).columns(f"{cost}_diff")
                row |= samples.cvar_difference(name, against).columns("cvar95_day_diff")
                rows.append(row)
    return pd.DataFrame(rows)
