"""From an experiment to its variants, each checked and packed before any run starts."""

import math
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import Any

from parkwatt.experiments.compare import identity, labels
from parkwatt.experiments.compare.design import Design, Variant
from parkwatt.experiments.compare.experiment import Experiment, Named
from parkwatt.experiments.compare.job import Job
from parkwatt.experiments.compare.own_classes import OwnClasses
from parkwatt.inputs.cases.case_file import case_text, load_case
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.cases.price_level import with_penalties
from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.readers.readings import blaming, listed
from parkwatt.inputs.schema.assets import Asset
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.investment import Built
from parkwatt.inputs.schema.series import Uncertain, series_of
from parkwatt.sim.results.summary import versions
from parkwatt.sim.run import check_request
from parkwatt.sim.world.actuals import World

MAX_VARIANTS = 1_000
MAX_RUNS = 100_000
_REPLICATIONS = 10

_POLICY, _BEHAVIOUR = "control.policy", "behaviour"


@dataclass(frozen=True)
class Prepared:
    """For each variant of a design, the resolved case and what a worker needs."""

    variants: list[Variant] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)
    case_texts: list[str] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)


def prepare(experiment: Experiment, own: OwnClasses, done: Prepared) -> Design:
    """Each named variant with every combination of the varied values, the last key fastest.

    Those that `done` lacks are added to it, so that a search reads no file twice for one value.
    """
    _check(experiment, own)
    same_bytes: dict[bytes, bytes] = {}
    numbers: dict[str, int] = {}
    combinations = list(_combinations(experiment))
    names = labels.names([(named.name, picks) for named, picks in combinations])
    numbered = enumerate(zip(names, combinations, strict=True), 1)
    for number, (name, (named, picks)) in islice(numbered, len(done.jobs), None):
        with blaming(f"variant {name}" if picks or named.name else ""):
            given = {**named.set, **{key: pick.value for key, pick in picks.items()}}
            changes, classes = _split(given, own)
            case = case_of(experiment, changes, named.remove)
            if "sharing.rule" in changes and case.sharing.cost_alone == "when_read":
                case = load_case(case, {"sharing.cost_alone": "always"})
            check_request(case)
            classes.check()
            data = load_data(case)
            if classes.forecasters:
                World(case, data, classes.forecasters)
            packed, own_hash = classes.pack()
        done.cases.append(case)
        done.case_texts.append(case_text(with_penalties(case, data.sources)))
        case_hash, site_hash = identity.case_hashes(done.case_texts[-1])
        data_hashes = {report.key: report.sha256 for report in data.files}
        first = numbers.setdefault(identity.digest([case_hash, data_hashes, own_hash]), number)
        investment, annuity = _investment(case)
        done.variants.append(
            Variant(
                name=name,
                values={key: pick.cell for key, pick in picks.items()},
                case_hash=case_hash,
                data_hashes=data_hashes,
                own_hash=own_hash,
                replays_log=bool(data.logs),
                named=named.name,
                same_as=None if first == number else first,
                site_hash=identity.digest([site_hash, data_hashes, labels.text(classes.behaviour)]),
                operation=identity.operation(case, classes.policy),
                has_lots=bool(case.lot),
                investment=investment,
                annuity=annuity,
            )
        )
        pickles = pickle.dumps(case), pickle.dumps(data), packed
        done.jobs.append(Job(case.seed, *(same_bytes.setdefault(each, each) for each in pickles)))
    if len(currencies := dict.fromkeys(case.currency for case in done.cases)) > 1:
        raise InputError(
            f"the variants have different currencies ({listed(map(repr, currencies))}), so their "
            "costs cannot be compared. Set one currency for all."
        )
    rests = list(
        zip(
            identity.without_purchases(done.cases), (v.own_hash for v in done.variants), strict=True
        )
    )
    case, replays = done.cases[-1], any(variant.replays_log for variant in done.variants)
    once = replays or (experiment.search is not None and not _draws(case))
    return Design(
        parkwatt=versions()["parkwatt"],
        title=experiment.title or case.title or "comparison",
        question=experiment.question,
        seed=case.seed,
        replications=experiment.replications or (1 if once else _REPLICATIONS),
        variants=[
            variant.model_copy(update={"but_for_purchases": rests.index(rest) + 1})
            for variant, rest in zip(done.variants, rests, strict=True)
        ],
        currency=case.currency,
        search=experiment.search,
    )


def _draws(case: Case) -> bool:
    """Whether its trips or its series differ from seed to seed."""
    series = (each.value for table in case.tables.values() for each in series_of(table))
    drawn = any(isinstance(value, Uncertain) and value.error for value in series)
    return drawn or any(lot.fleet for lot in case.lot)


def _combinations(experiment: Experiment) -> Iterator[tuple[Named, dict[str, labels.Pick]]]:
    for named in experiment.variant:
        for picks in product(*map(labels.picks, named.vary.values())):
            yield named, dict(zip(named.vary, picks, strict=True))


def _check(experiment: Experiment, own: OwnClasses) -> None:
    size = sum(math.prod(map(len, named.vary.values())) for named in experiment.variant)
    replications = experiment.replications or _REPLICATIONS
    if size > MAX_VARIANTS or size * replications > MAX_RUNS:
        raise InputError(
            f"{size:,} variants times {replications:,} replications are over the limit "
            f"of {MAX_VARIANTS:,} variants and {MAX_RUNS:,} runs. Use fewer of either."
        )
    keys = {key for named in experiment.variant for key in (*named.set, *named.vary)}
    for key, argument in ((_POLICY, "policy"), (_BEHAVIOUR, "behaviour")):
        if key in keys and getattr(own, argument) is not None:
            raise InputError(
                f"{argument}= would replace {key} in every variant. "
                f"To compare it with the others, put it among the values of {key}."
            )


def _split(values: dict[str, Any], own: OwnClasses) -> tuple[dict[str, Any], OwnClasses]:
    """A variant's changes to the case, and its own classes."""
    if labels.is_own(values.get(_POLICY)):
        own = replace(own, policy=values.pop(_POLICY))
    if labels.is_own(values.get(_BEHAVIOUR)) or values.get(_BEHAVIOUR, "") is None:
        own = replace(own, behaviour=values.pop(_BEHAVIOUR))
    return values, own


def case_of(experiment: Experiment, changes: Mapping[str, Any], remove: Sequence[str] = ()) -> Case:
    """The experiment's case with a variant's changes, and without the assets that it lacks."""
    # Whole tables first, so that none replaces a key that is set inside it.
    merged = sorted({**experiment.set, **changes}.items(), key=lambda item: item[0].count("."))
    case = load_case(experiment.case, dict(merged), folder=experiment.folder)
    # Removing comes last, so that the keys which all variants share may still name the asset.
    keys = {table.name: key for key, table in case.tables.items() if isinstance(table, Asset)}
    for name in remove:
        if name not in keys:
            hint = did_you_mean(name, keys, f"Its assets are: {listed(keys) or 'none'}.")
            raise InputError(f"remove: the case has no asset named '{name}'. {hint}")
    last_first = [key for name, key in reversed(keys.items()) if name in remove]
    return load_case(case, dict.fromkeys(last_first)) if remove else case


def _investment(case: Case) -> tuple[float, float]:
    """All that the case builds, and the yearly payment that repays it."""
    built = [(1, table) for table in case.tables.values()]
    built += [(x.count, part) for x in case.prosumer for part in (x.roof, x.building) if part]
    prices = [
        (count * table.invested, table.investment.annuity_factor(case.discount_rate))
        for count, table in built
        if isinstance(table, Built) and table.investment
    ]
    return sum(price for price, _ in prices), sum(price * factor for price, factor in prices)
