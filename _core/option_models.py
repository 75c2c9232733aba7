"""The pydantic model that declared options make in a message or a request."""

from collections.abc import Mapping
from typing import Annotated, Any, get_origin

from pydantic import BaseModel, ConfigDict, Field, create_model

from .options import Declaration, offered

Name = Annotated[str, Field(min_length=1, max_length=128)]
# The pair may be a tuple too.
_Bound = Annotated[float, Field(strict=True, allow_inf_nan=False)] | None
Limits = dict[Name, Annotated[list[_Bound], Field(min_length=2, max_length=2, strict=False)]]


class Strict(BaseModel):
    """Refuses a mistyped key, and text or a boolean where a number belongs."""

    model_config = ConfigDict(extra="forbid", strict=True)


def model_of(options: type) -> type[Strict]:
    """It checks types and sizes. Whether a value makes sense is left to the library."""
    fields: dict[str, Any] = {each.name: _field(each) for each in offered(options)}
    return create_model(options.__name__, __base__=Strict, **fields)


def _field(declared: Declaration) -> tuple[Any, Any]:
    kind: Any = declared.item_type or declared.types[0]
    kind = Name if kind is str else Limits if get_origin(kind) is Mapping else kind
    kind = Annotated[list[kind] if declared.item_type else kind, Field(**declared.option.bounds)]
    field = Field(declared.default, description=declared.option.help)
    return (kind | None if declared.is_optional else kind), field
