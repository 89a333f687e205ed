"""The base class and the number types of a scenario's tables."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


LARGEST = 1e12
"""Far above any real use, and low enough that squares and products stay finite."""

Unbounded = Annotated[float, BeforeValidator(_no_boolean)]
Number = Annotated[Unbounded, Field(allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
TimeScale = Annotated[Positive, Field(ge=1e-6)]
Count = Annotated[int, BeforeValidator(_no_boolean), Field(ge=0, le=int(LARGEST))]
Size = Annotated[Count, Field(ge=1)]
