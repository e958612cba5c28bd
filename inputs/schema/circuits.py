"""The circuits that feed a lot's chargers."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, StrictInt, Tag, field_validator

from parkwatt.inputs.schema.assets import Amount
from parkwatt.inputs.schema.base import Section
from parkwatt.inputs.schema.files import Encoding
from parkwatt.inputs.schema.size_limits import MAX_CIRCUITS


class Circuit(Section):
    """A limit on a set of chargers, such as one phase of a panel. Circuits may overlap."""

    name: str = Field(pattern=r"\S", description="Its name in the results.")
    limit_kw: Amount = Field(
        description="Limit on its chargers' total charging, and on their total discharging."
    )
    chargers: tuple[StrictInt | str, ...] = Field(
        min_length=1, description="Its chargers: names as in the log, or numbers from 1."
    )

    @field_validator("chargers", mode="before")
    @classmethod
    def _check_chargers(cls, chargers: Any) -> Any:
        if not isinstance(chargers, list | tuple):
            raise ValueError('give a list, such as [1, 2] or ["A1", "A2"]')
        if not chargers:
            raise ValueError("the list is empty. Name the circuit's chargers.")
        for each in chargers:
            if type(each) not in (int, str) or not str(each).strip():
                raise ValueError(f"{each!r} is no charger. Give a name or a whole number.")
        return chargers


class CircuitFile(Section):
    """A table with a row for each circuit, and the columns `circuit`, `limit_kw` and `chargers`."""

    file: str = Field(description="Path, relative to the case file.")
    encoding: Encoding = Field(None, description="Code page, such as `cp1250`.")
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark, if in doubt.")


def _form(value: Any) -> str:
    is_file = isinstance(value, CircuitFile) or (isinstance(value, dict) and "file" in value)
    return "<file>" if is_file else "<list>"


CircuitsGiven = Annotated[
    Annotated[tuple[Circuit, ...], Field(max_length=MAX_CIRCUITS), Tag("<list>")]
    | Annotated[CircuitFile, Tag("<file>")],
    Discriminator(_form),
]
