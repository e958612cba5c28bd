"""A comparison's answer. Each sentence must hold when it is quoted alone."""

import math
from collections.abc import Mapping

from parkwatt.experiments.compare import payback, search
from parkwatt.experiments.compare.estimates import Estimate
from parkwatt.experiments.compare.labels import recalled, spoken
from parkwatt.experiments.compare.samples import ANNUAL_CASH, CASH, Samples
from parkwatt.inputs.readers.readings import listed

_DOUBTS = {
    "within noise": "that cannot be told from noise",
    "unknown": "there are too few samples to tell that from noise",
}
_SERVICE = {"unmet_kwh": "drivers lack", "unserved_kwh": "the site's loads lack"}
_SHOWN_KWH = 0.05
_UNCLEAR = ("within noise", "identical")


def digits(estimate: Estimate) -> int:
    """Decimals that show the interval's half-width to two figures."""
    half = (estimate.high - estimate.low) / 2
    return min(max(1 - math.floor(math.log10(half)), 0), 6) if 0 < half < math.inf else 2


def answer(samples: Samples, rules: Mapping[str, str]) -> str:
    """What the best variant changes in cash and in service, how sure that is, and who gains.

    `rules` names the best simple rule for each variant, where policies are compared.
    """
    speaker = _Speaker(samples, rules)
    said = speaker.on_size() if samples.design.search else speaker.on_cost()
    if samples.of_members:
        said.append(speaker.on_members())
    trust = {name: samples.estimate(name, "mean_trust").value for name in samples.names}
    if fallen := sorted((value, name) for name, value in trust.items() if value < 1):
        lowest, name = fallen[0]
        said.append(f"Owners' trust ends lowest with {speaker.again[name]}, at {lowest:.2f}")
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in said if sentence)


class _Speaker:
    """Speaks of a year where there are investments, and else of a run."""

    def __init__(self, samples: Samples, rules: Mapping[str, str]) -> None:
        self.samples, self.rules, self.ranked_on = samples, rules, samples.design.ranked_on
        self.called = {name: spoken(variant) for name, variant in samples.variants.items()}
        self.again = {name: recalled(variant) for name, variant in samples.variants.items()}
        """What a variant is called after the first sentence."""
        lengths = {len(samples.dates(name)) for name in samples.names} - {0}
        self.run = f"over {min(lengths):,} days" if len(lengths) == 1 else "in a run"
        self.run = "in a day" if lengths == {1} else self.run
        self.cash, self.period, self.included, self.short = CASH, self.run, "", ""
        if samples.design.invests:
            self.cash, self.period, self.included = ANNUAL_CASH, "a year", ", investment included"
            self.short = payback.too_short(samples)

    def on_cost(self) -> list[str]:
        """The best variant against its fairest rival, or the next best against the baseline."""
        samples, first = self.samples, self.samples.names[0]
        if not samples.shortest_run:
            return ["No run finished, so there is nothing to compare"]
        if len(samples.names) == 1:
            return self._alone(first)
        if len(ranked := samples.ranked(self.ranked_on)) < 2:
            return [f"No replication finished for both {self.called[first]} and another variant"]
        best, second = ranked[:2]
        other = self._best_without(best) or self.rules.get(best, first)
        other = other if other in ranked else first
        name = best
        if other == best:
            rivals = [n for n in ranked[1:] if self.rules.get(n) == best] or ranked[1:]
            unlike = [n for n in rivals if samples.verdict(n, best, self.ranked_on) != "identical"]
            name = (unlike or rivals)[0]
        said = [*self._against(name, other), self._rank(best, second)]
        invest = (each for each in ranked if payback.against(samples, each))
        return [*said, self._payback(next(invest, None))]

    def on_size(self) -> list[str]:
        """The value that a search found, and what it costs."""
        samples, asked = self.samples, self.samples.design.search
        assert asked
        if not search.is_done(samples):
            return ["The search is not finished, so there is no answer yet"]
        terms = " and ".join(f"{figure} at most {most:g}" for figure, most in asked.at_most.items())
        terms += f" {self.run}" + ", as a mean of the runs" * (samples.design.replications > 1)
        span = f"{asked.key} from {asked.low:,.10g} to {asked.high:,.10g}"
        points = search.points(samples)
        if (value := search.best(samples)) is None:
            name = points[asked.high]
            return [f"No {span} that was tried keeps {terms}", *self._alone(name)]
        name, found = points[value], f"{value:,.10g} (in steps of {asked.step:g})"
        if asked.at_most:
            is_shed = samples.estimate(name, "unserved_kwh").value >= _SHOWN_KWH
            shed = "some of the site's load goes unserved" * is_shed
            edge = "a smaller one may do too" * (value == asked.low)
            lead = _but(f"The smallest {span} that keeps {terms} is {found}", shed, edge)
            return [lead, *self._alone(name)]
        edge = "it lies at the end of that range" * (
            value in (asked.low, asked.high) and value != 0
        )
        counted = ", penalties included," * samples.penalties_differ
        lead = f"The {span} with the least annual cost{counted} is {found}"
        lead = _but(lead, edge, payback.too_short(samples))
        if value == asked.low:
            return [lead, *self._alone(name)]
        return [lead, *self._against(name, points[asked.low]), self._payback(name)]

    def on_members(self) -> str:
        """How many lose by joining, in each variant that has members."""
        losers = {n: self.samples.estimate(n, "members_worse_off").value for n in self.called}
        counts = (f"{n:.3g} with {self.again[k]}" for k, n in losers.items() if not math.isnan(n))
        return f"The mean number of members who lose by joining is {listed(counts)}"

    def _best_without(self, name: str) -> str | None:
        """The best variant that does without this one's investment, however it is run."""
        samples = self.samples
        if (other := payback.against(samples, name)) is None:
            return None
        most, ranked = samples.variants[other].investment, samples.ranked(self.ranked_on)
        return next((each for each in ranked if samples.variants[each].investment <= most), None)

    def _alone(self, name: str) -> list[str]:
        cost = self.samples.estimate(name, self.cash)
        amount = f"{self._money(cost)} in cash {self.period}{self.included}"
        said = _but(f"With {self.called[name]} the site pays {amount}", self.short)
        return [said, self._interval(cost), *self._service(name)]

    def _against(self, name: str, other: str) -> list[str]:
        """Cash first, with whatever would make it mislead, and then service."""
        samples, rival = self.samples, self.called[other]
        if self.rules.get(name) == other:
            rival += " (the best simple rule here)"
        found = samples.estimate(name, self.cash, other)
        verdict, saves = samples.verdict(name, other, self.cash), found.value < 0
        size, doubt = found.opposite() if saves else found, _DOUBTS.get(verdict, "")
        if verdict == "identical":
            same = f"{self.called[name]} costs the same in cash as {rival}"
            return [same, *self._service(name, other)]
        pairs = samples.values(name, self.cash, other).index
        base = samples.values(other, self.cash)[pairs].mean()
        # A share of a profit, or of a cost near zero, would mislead.
        share = f" ({_percent(size.value / base)})" if size.value < 10 * base else ""
        amount = "about " * bool(doubt) + self._money(size) + share
        change = f"saves {amount} in cash" if saves else f"costs {amount} more in cash"
        lead = f"Against {rival}, {self.called[name]} {change} {self.period}{self.included}"
        traded = [
            f"{who} {'more' if saves else 'less'} energy"
            for figure, who in _SERVICE.items()
            if samples.estimate(name, figure, other).value * (1 if saves else -1) >= _SHOWN_KWH
        ]
        lead = _but(lead, *traded, doubt, self.short)
        return [lead, self._interval(size), *self._service(name, other)]

    def _service(self, *names: str) -> list[str]:
        said = []
        for figure, who in _SERVICE.items():
            kwh = [self.samples.estimate(name, figure).value for name in names]
            if max(kwh) >= _SHOWN_KWH:
                amounts = " in place of ".join(dict.fromkeys(f"{each:,.1f} kWh" for each in kwh))
                said.append(f"{who} {amounts} {self.run}")
        return said

    def _rank(self, best: str, second: str) -> str:
        """Left out where the sentence on cash has said it all."""
        samples = self.samples
        if len(samples.names) == 2 and not samples.penalties_differ:
            return ""
        if all(
            samples.verdict(n, best, self.ranked_on) == "identical"
            for n in self.called
            if n != best
        ):
            return "Every variant costs the same"
        counted = "With penalties for lacking energy counted, " * samples.penalties_differ
        if samples.verdict(second, best, self.ranked_on) in _UNCLEAR:
            return f"{counted}{self.again[best]} and {self.again[second]} share first place"
        return f"{counted}{self.again[best]} ranks first"

    def _payback(self, name: str | None) -> str:
        samples = self.samples
        if name is None or (other := payback.against(samples, name)) is None:
            return ""
        years, low, high = payback.years(samples, name)
        if math.isnan(years):
            return ""
        mine, theirs = samples.variants[name], samples.variants[other]
        extra = self._money(Estimate(mine.investment - theirs.investment))
        outcome = f"pays back in cash in {years:,.1f} years"
        if math.isinf(years):
            outcome = "may never pay back in cash" if low < math.inf else "never pays back in cash"
        elif not math.isnan(low):
            outcome += f" (95% interval: {low:,.1f} to {high:,.1f})".replace("inf)", "never)")
        mixed = "" if payback.only_buys(mine, theirs) else "that counts its other changes too"
        rival = f"Against {self.again[other]}" if mixed or theirs.investment else "By itself"
        lead = f"{rival}, the extra {extra} for {self.again[name]} {outcome}"
        is_weak = samples.estimate(self._best_without(name) or other, CASH, other).value < 0
        weak = "another variant saves cash without that investment" * is_weak
        return _but(lead, mixed, weak, self.short)

    def _interval(self, found: Estimate) -> str:
        if math.isnan(found.low):
            return ""
        low, high = (f"{edge:,.{digits(found)}f}" for edge in found[1:])
        peak = ", not counting how the peak varies from month to month" * self.samples.one_peak
        return f"The 95% interval is {low} to {high}{peak}"

    def _money(self, found: Estimate) -> str:
        places = 0 if math.isnan(found.low) and abs(found.value) >= 1000 else digits(found)
        return f"{found.value:,.{places}f} {self.samples.design.currency}".strip()


def _but(claim: str, *caveats: str) -> str:
    return ", but ".join(filter(None, [claim, ", and ".join(filter(None, caveats))]))


def _percent(share: float) -> str:
    return f"{share:.{0 if share >= 0.1 else 1 if share >= 0.01 else 2}%}"
