"""Where policies are compared, a saving counts only against the best simple rule."""

from parkwatt.experiments.compare.design import Cell, Variant
from parkwatt.experiments.compare.samples import Samples

SIMPLE_RULES = ("fixed_cap", "least_laxity", "uncontrolled")
_INVERTER = "self_consumption"


def policies(samples: Samples) -> dict[str, str]:
    """Each variant's policy; nothing unless they differ."""
    found = {n: str(v.operation.get("control.policy")) for n, v in samples.variants.items()}
    return found if len(set(found.values())) > 1 else {}


def is_simple(variant: Variant) -> bool:
    """A simple policy; or on a site without lots, stores that run as an inverter does.

    Any heat pumps must be on their thermostats too.
    """
    if variant.operation.get("control.heating") == "planned":
        return False
    if variant.has_lots:
        return variant.operation.get("control.policy") in SIMPLE_RULES
    if "control.stores" not in variant.operation:
        return "control.heating" in variant.operation
    return variant.operation["control.stores"] == _INVERTER


def best_for_each(samples: Samples) -> dict[str, str]:
    """For each variant, the cheapest variant that runs the same site on a simple rule."""
    rules: dict[str, list[str]] = {}
    heating = {each.operation.get("control.heating") for each in samples.variants.values()}
    if not policies(samples) and len(_store_controls(samples)) < 2 and len(heating) < 2:
        return {}
    for name, variant in samples.variants.items():
        if is_simple(variant) and len(samples.values(name, "total_cost")):
            rules.setdefault(variant.site_hash, []).append(name)
    best = {site: samples.ranked("total_cost", names)[0] for site, names in rules.items()}
    return {n: best[v.site_hash] for n, v in samples.variants.items() if v.site_hash in best}


def notes(samples: Samples) -> list[str]:
    """A saving against a weak rival flatters a policy."""
    said, compared, stores = [], set(policies(samples).values()), _store_controls(samples)
    if compared and not compared & set(SIMPLE_RULES):
        said.append(
            "No simple rule is among these policies. To see what any of them really saves, add "
            "fixed_cap, which is what an ordinary load manager does."
        )
    elif compared and samples.pay_for_peaks and "fixed_cap" not in compared:
        said.append(
            "Under a demand charge the simple rule to beat is usually fixed_cap, which is what an "
            "ordinary load manager does. Add it before you quote a saving."
        )
    if stores and _INVERTER not in stores:
        said.append(
            "No variant runs its stores as an ordinary inverter does. To see what planning them "
            f'adds, compare with control.stores = "{_INVERTER}".'
        )
    return said


def _store_controls(samples: Samples) -> set[Cell | None]:
    return {each.operation.get("control.stores") for each in samples.variants.values()} - {None}
