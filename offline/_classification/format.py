"""The stored form of a classifier. It may come from anyone, so every field is checked and bounded."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from .._numerics.autoregression import MAX_ORDER, as_estimator
from .features import FEATURES, Describer
from .rule import MAX_FACTORS, RULES

MAX_CLASSES = 100
MAX_CHANNELS = 1024
MAX_NAME = 256

Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Number = Annotated[float, Field(ge=-1e110, le=1e110)]
Variance = Annotated[float, Field(ge=0, le=1e110)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)


class StoredMargins(_Strict):
    mean: list[list[Number]]
    scatter: list[list[Variance]]
    noise: list[list[Variance]]


class StoredClassifier(_Strict):
    format: Literal["hinkley-classifier"]
    version: Annotated[int, Field(ge=1, le=1)]
    labels: Annotated[list[Name], Field(min_length=2, max_length=MAX_CLASSES)]
    sample_rate: Annotated[float, Field(gt=0)] | None
    channels: (
        Annotated[int, Field(ge=1, le=MAX_CHANNELS)]
        | Annotated[list[Name], Field(min_length=1, max_length=MAX_CHANNELS)]
    )
    order: Annotated[int, Field(ge=1, le=MAX_ORDER)]
    estimator: str
    rule: str
    features: list[str]
    accuracy: Annotated[float, Field(ge=0, le=1)] | None
    centres: list[list[Number]]
    spread: list[Annotated[float, Field(ge=1e-110, le=1e110)]]
    factors: Annotated[list[list[Annotated[float, Field(ge=-1e3, le=1e3)]]], Field(max_length=MAX_FACTORS)]
    margins: StoredMargins

    @property
    def width(self) -> int:
        return self.channels if isinstance(self.channels, int) else len(self.channels)

    @property
    def describer(self) -> Describer:
        rule = as_rule(self.rule)
        return Describer(self.order, as_estimator(self.estimator), rule, as_features(self.features, rule))

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        classes, size = len(self.labels), len(self.describer.kinds(self.width))
        if len(set(self.labels)) < classes:
            raise ValueError("labels must all differ")
        shapes = {
            "centres": (self.centres, classes, size),
            "spread": ([self.spread], 1, size),
            "factors": (self.factors, len(self.factors), size),
            **{f"margins.{name}": (table, classes, classes) for name, table in self.margins},
        }
        for name, (table, rows, columns) in shapes.items():
            if len(table) != rows or any(len(row) != columns for row in table):
                raise ValueError(f"{name} must hold {rows} × {columns} numbers")
        if self.rule == "nearest_centre" and max(abs(value) for row in self.centres for value in row) > 1e30:
            raise ValueError("centres are too large to be autoregressive coefficients")
        return self


def parse(text: str | bytes) -> StoredClassifier:
    try:
        return StoredClassifier.model_validate_json(text)
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        places = {problem["loc"] for problem in error.errors(include_url=False)}
        if ("version",) in places and ("format",) not in places:
            raise ValueError("this release reads classifiers of version 1 only") from None
        where = f"{'.'.join(map(str, first['loc']))!r:.80}: " if first["loc"] else ""
        raise ValueError(f"not a Hinkley classifier: {where}{first['msg']}") from None


def as_rule(rule: object) -> str:
    if not isinstance(rule, str) or rule not in RULES:
        raise ValueError(f"rule must be one of {', '.join(RULES)}; got {rule!r:.40}")
    return rule


def as_features(features: object, rule: str) -> tuple[str, ...]:
    allowed = FEATURES if rule == "covariance" else FEATURES[:1]
    if features is None:
        return allowed
    if (
        not isinstance(features, list | tuple)
        or not features
        or any(not isinstance(name, str) or name not in allowed for name in features)
    ):
        raise ValueError(
            f"features of the {rule} rule must be a list from {', '.join(allowed)}; got {features!r:.60}"
        )
    return tuple(name for name in allowed if name in features)
