"""What a comparison consists of, as its folder records it."""

from itertools import count
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from parkwatt.common.streams import uniform

COMPARISON_FORMAT = 1
_SEEDS = 1_000_000_000

Run = tuple[int, int]
"""A replication and a variant, both counted from 1."""

Cell = bool | int | float | str


class Variant(BaseModel):
    """One case of a comparison. Folders of the first release lack the fields with defaults."""

    model_config = ConfigDict(frozen=True)

    name: str
    values: dict[str, Cell]
    """By dotted key. Lists, tables and own classes stand as text."""
    case_hash: str
    """Of what a run depends on: the case with its defaults, without the places of its files."""
    data_hashes: dict[str, str]
    own_hash: str
    replays_log: bool
    named: str = ""
    """The name of the `[[variant]]` that it comes from."""
    same_as: int | None = None
    """The number of an earlier variant whose runs are also this one's."""
    site_hash: str = ""
    """Equal for variants that differ only in how they are planned and controlled."""
    operation: dict[str, Cell | None] = {}
    """The policy, the method and the settings of its hedge, whether they are varied or not."""
    has_lots: bool = True
    investment: float = 0.0
    annuity: float = 0.0
    but_for_purchases: int = 1
    """The number of the first variant that differs from this one only in what is bought."""


class Search(BaseModel):
    """A question of size: the value of least annual cost, or the smallest that keeps a promise."""

    key: str
    low: FiniteFloat
    high: FiniteFloat
    step: FiniteFloat = Field(gt=0)
    at_most: dict[str, FiniteFloat]


class Design(BaseModel):
    """The variants and the replications. The first variant is the baseline."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    kind: Literal["comparison"] = "comparison"
    parkwatt: str
    title: str
    question: str
    seed: int
    replications: int = Field(ge=1)
    variants: list[Variant] = Field(min_length=1)
    currency: str = ""
    search: Search | None = None
    """With one, the variants are the values tried so far, in the order of trying."""

    @property
    def keys(self) -> list[str]:
        """The varied keys."""
        return list(dict.fromkeys(key for variant in self.variants for key in variant.values))

    @property
    def tried(self) -> list[float]:
        """In a search, each variant's value."""
        return [float(value) for variant in self.variants for value in variant.values.values()]

    @property
    def invests(self) -> bool:
        """Whether any variant has an investment."""
        return any(variant.investment for variant in self.variants)

    @property
    def ranked_on(self) -> str:
        """The figure that says which variant is cheapest."""
        return "annual_cost" if self.invests else "total_cost"

    @property
    def runs(self) -> list[Run]:
        """Replication by replication, so that an interrupted comparison has whole pairs."""
        numbers = [n for n, variant in enumerate(self.variants, 1) if variant.same_as is None]
        return [(each, number) for each in range(1, self.replications + 1) for number in numbers]

    def seeds(self) -> dict[int, int]:
        """By replication. The first is the case's own, and more replications only add seeds.

        The others are hashed, not counted up, so that cases with seeds 1 and 2 share none.
        """
        seeds, draws = {self.seed: None}, count()
        while len(seeds) < self.replications:
            seeds[int(uniform(self.seed, "replication", next(draws)) * _SEEDS)] = None
        return dict(enumerate(seeds, 1))

    def differs_from(self, other: "Design") -> str | None:
        """Why the two cannot share runs, if they cannot."""
        if self.parkwatt != other.parkwatt:
            return f"it was run by parkwatt {other.parkwatt}, and this is {self.parkwatt}"
        if [each.values for each in self.variants] != [each.values for each in other.variants]:
            return f"its variants differ (it varies {', '.join(other.keys) or 'nothing'})"
        for mine, theirs in zip(self.variants, other.variants, strict=True):
            if mine.case_hash != theirs.case_hash:
                return "its case differs (see its cases/ folder)"
            if changed := dict(mine.data_hashes.items() - theirs.data_hashes.items()):
                return f"the data file of {min(changed)} has changed"
            if mine.own_hash != theirs.own_hash:
                return "its own policy, behaviour or forecaster differs"
        return None
