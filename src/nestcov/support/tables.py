"""The base class and the number types of a scenario's tables."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")


LARGEST = 1e12
"""Far above any real use, and low enough that squares and products stay finite."""


def _moderate(value: float) -> float:
    if not abs(value) <= LARGEST:
        raise ValueError(f"expected a finite number within ±{LARGEST:g}, not {value:g}")
    return value


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


Unbounded = Annotated[float, BeforeValidator(_no_boolean)]
Number = Annotated[Unbounded, AfterValidator(_moderate)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
TimeScale = Annotated[Positive, Field(ge=1e-6)]
Count = Annotated[int, BeforeValidator(_no_boolean), Field(ge=0, le=int(LARGEST))]
Size = Annotated[Count, Field(ge=1)]
