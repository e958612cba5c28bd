"""How to read a comparison, and what may make it mislead."""

import re
from collections import Counter
from collections.abc import Mapping

from parkwatt.experiments.compare import estimates, payback, search, simple_rules
from parkwatt.experiments.compare.design import Design, Run
from parkwatt.experiments.compare.job import Record
from parkwatt.experiments.compare.samples import Samples
from parkwatt.inputs.readers.readings import listed

_QUOTED = 3
"""How many variants or errors a sentence names."""
_FIGURES = re.compile(r"[-+:T, ]*\d[\d.]*( more\.)?| and| Likewise on")


def notes(design: Design, samples: Samples) -> list[str]:
    """Where the intervals and the CVaR come from, and why any is missing."""
    said = [_basis_note(design, samples), *simple_rules.notes(samples)]
    if shared := [
        f"{variant.name} with {samples.names[variant.same_as - 1]}"
        for variant in design.variants
        if variant.same_as
    ]:
        said.append(
            "Variants that come to the same simulation ran once and share their runs: "
            f"{listed(shared, _QUOTED)}."
        )
    if len(samples.names) > 2 and samples.basis != "none":
        said.append(
            "Each interval holds 95% by itself. Among many variants, about one in twenty that do "
            "not differ will seem to, and the cheapest is flattered by its luck."
        )
    if not (counts := [count for name in samples.names if (count := samples.distinct_days(name))]):
        return []
    fewest = min(counts)
    what = "CVaR 95% is the mean total cost of the most expensive 5% of days"
    if fewest < estimates.FEWEST_FOR_CVAR:
        said.append(
            f"{what}. It needs {estimates.FEWEST_FOR_CVAR} different days, so with {fewest} it is "
            "left out."
        )
    elif fewest < estimates.ENOUGH_FOR_CVAR:
        said.append(
            f"{what}. With {fewest} different days that is fewer than five, so it is rough and its "
            f"differences have no interval. It takes {estimates.ENOUGH_FOR_CVAR} days to give one."
        )
    else:
        said.append(f"{what}, out of {'at least ' * (len(set(counts)) > 1)}{fewest:,}.")
    return said


def _basis_note(design: Design, samples: Samples) -> str:
    if samples.basis == "none":
        return (
            "Every replication gave the same cost: chance plays no part in it. The figures hold "
            "for these days, and have no interval."
        )
    if samples.basis == "days":
        days = max(len(samples.dates(name)) for name in samples.names)
        why = "Every replication replays the same recorded days"
        if days < estimates.FEWEST_DAYS:
            return (
                f"{why}, so an interval would have to come from the days. That takes at least "
                f"{estimates.FEWEST_DAYS}, and there are {days}. Raise time.days."
            )
        seasons = "" if samples.covers_a_year else " They say nothing of other seasons."
        return (
            f"{why}, so the 95% intervals come from a block bootstrap over the {days} days, in "
            f"blocks of {estimates.block_days(days)}.{seasons}"
        ) + (" A demand charge counts as one sample for each month.") * samples.pay_for_peaks
    if design.replications == 1:
        return "One replication cannot show its own noise, so there are no intervals. Ask for more."
    files = any(each.data_hashes for each in design.variants) and not samples.covers_a_year
    return (
        f"The 95% intervals are Student's t over {design.replications:,} replications. All "
        "variants of a replication see the same draws, and differences are taken within it."
    ) + " Series from files are the same in each, so other weeks may differ by more." * files


def warnings(design: Design, samples: Samples, records: Mapping[Run, Record]) -> list[str]:
    """Runs that are missing, variants that are not alike, and what the runs warned of."""
    said, size = [], len(records)
    errors = Counter(record["error"] for record in records.values() if "error" in record)
    if errors:
        names = dict.fromkeys(samples.names[r[1] - 1] for r in records if "error" in records[r])
        said.append(
            f"{errors.total()} of {size} runs failed, in {listed(names, _QUOTED)}. They are left "
            "out of the means and of the pairs, which favours a variant that fails on hard days. "
            "Running the comparison again retries them."
        )
        said += [f"{n} failed with: {text}" for text, n in errors.most_common(_QUOTED)]
    if pending := sum(not record for record in records.values()):
        said.append(f"{pending} of {size} runs are not done yet. The same command resumes.")
    if len({tuple(dates) for name in samples.names if (dates := samples.dates(name))}) > 1:
        said.append("The variants cover different days, so their costs differ for that reason too.")
    summaries = [record["summary"] for record in records.values() if "summary" in record]
    # Penalties that are left out follow each variant's prices.
    penalties = {tuple(each["penalty"].values()) for each in summaries if "penalty" in each}
    if len(penalties) > 1 or any(key.partition(".")[0] == "penalty" for key in design.keys):
        said.append(
            "The variants weigh unmet or unserved energy, or CO2, differently, so their total "
            "costs are not on one scale. Compare cash cost, unmet energy and any emissions."
        )
    if samples.one_peak:
        said.append(
            "One month has one peak, so the intervals and verdicts leave out how the demand charge "
            "would differ in another month. Run three months or more to include that."
        )
    if design.search and not design.search.at_most and not design.invests:
        said.append("Nothing in the case has a price, so size is free. Give it an `investment`.")
    said += search.warnings(samples) + payback.warnings(samples)
    packages = Counter(k for k, _ in {item for s in summaries for item in s["versions"].items()})
    if mixed := sorted(name for name, uses in packages.items() if uses > 1):
        said.append(
            f"The runs used different versions of {listed(mixed)}, which can change a result. "
            "For figures to publish, run them all again in a new folder."
        )
    # Warnings that differ only in their figures and dates are of one kind.
    kinds: dict[str, dict[int, str]] = {}
    for run, summary in enumerate(summaries):
        for text in summary["warnings"]:
            kinds.setdefault(_FIGURES.sub("", text), {})[run] = text
    for texts in kinds.values():
        example = ", with other figures in some" * (len(set(texts.values())) > 1)
        said.append(f"In {len(texts)} of {size} runs{example}: {next(iter(texts.values()))}")
    return said
