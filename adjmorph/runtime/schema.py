"""Checking that what a file holds fits the schema of its format, before any of it is used.

Compiled kernels trust their indices, so no file may reach one unchecked. A schema is written like its value:

==========================  ====================================================================================
``str``, ``bool``, None     a value of that type; ``object`` stands for any
a dict                      a dict with just these keys, which are checked in this order
a tuple                     a list with just these parts
a set                       one of these words or whole numbers
a function                  the schema that it returns, given the value
a `Rule`                    as its class says
==========================  ====================================================================================

Sizes have names. The first use of a name fixes its size, and each later one must agree. What is fixed inside an
item of a list holds for that item alone.

Examples
--------
>>> mesh = {"points": Floats("nodes", 2), "cells": Indices("cells", 3, below="nodes")}
>>> check({"points": np.zeros((3, 2)), "cells": np.array([[0, 1, 3]])}, mesh)
Traceback (most recent call last):
adjmorph.runtime.schema.Misfit: cells: has an index outside the 3 nodes
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Any, TypeAlias

import numpy as np

# A tree of dicts, lists, numbers, text and arrays. Only the code that saved it knows its shape.
Stored: TypeAlias = Any
Schema: TypeAlias = Any
Sizes: TypeAlias = dict[str, Any]  # the names of a list's items count as a size, too
Size: TypeAlias = int | str | Callable[[Sizes], int] | None  # None allows any


class Misfit(ValueError):
    """A value that is not as its schema says. `place` has the keys that lead to it."""

    def __init__(self, cause: str) -> None:
        self.cause = cause
        self.place: list[str] = []

    def __str__(self) -> str:
        return f"{'/'.join(self.place) or 'content'}: {self.cause}"


def _require(holds: object, cause: str) -> None:
    if not holds:
        raise Misfit(cause)


def _agree(found: object, size: Size, sizes: Sizes) -> None:
    if isinstance(size, str):
        expected = sizes.setdefault(size, found)
        _require(found == expected, f"disagrees with the rest about the {size}")
    else:
        expected = size(sizes) if callable(size) else size
        _require(expected in (None, found), f"has a size of {found}, not {expected}")


class Rule(ABC):
    @abstractmethod
    def check(self, value: Stored, sizes: Sizes) -> None:
        """Raise a `Misfit`, or else add to the `sizes` those that the value fixes."""


@dataclass(frozen=True)
class Number(Rule):
    """One within these bounds. Without any, it may be infinite or NaN."""

    least: float | None = None
    most: float = np.finfo(float).max

    def check(self, value: Stored, sizes: Sizes) -> None:
        _require(isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63), "is no number")
        _require(self.least is None or self.least <= value <= self.most, f"{value} is out of range")


@dataclass(frozen=True)
class Count(Rule):
    """A whole number, which may be a `size`, or an index `below` one."""

    least: int = 0
    most: float = 2**31
    size: Size = None
    below: str | None = None

    def check(self, value: Stored, sizes: Sizes) -> None:
        most = sizes[self.below] - 1 if self.below else self.most
        _require(type(value) is int and self.least <= value <= most, f"is no whole number from {self.least} to {most}")
        _agree(value, self.size, sizes)


class Floats(Rule):
    """An array of this `shape`. Given the `least` entry, it can have no NaN either."""

    kinds = "f"

    def __init__(self, *shape: Size, least: float | None = None) -> None:
        self.shape = shape
        self.least = least

    def check(self, value: Stored, sizes: Sizes) -> None:
        is_right = isinstance(value, np.ndarray) and value.dtype.kind in self.kinds and value.ndim == len(self.shape)
        _require(is_right, f"is no {len(self.shape)}-dimensional array of {type(self).__name__.lower()}")
        for found, size in zip(value.shape, self.shape, strict=True):
            _agree(found, size, sizes)
        _require(self.least is None or (value >= self.least).all(), f"has an entry that is not at least {self.least}")


class Flags(Floats):
    kinds = "b"


class Indices(Floats):
    """Whole numbers from zero up, which may have to stay `below` a size."""

    kinds = "iu"

    def __init__(self, *shape: Size, below: str | None = None) -> None:
        super().__init__(*shape, least=0)
        self.below = below

    def check(self, value: Stored, sizes: Sizes) -> None:
        super().check(value, sizes)
        if self.below:
            count = sizes[self.below]
            _require(not (value >= count).any(), f"has an index outside the {count} {self.below}")


@dataclass(frozen=True)
class Name(Rule):
    """Text that stands for a size, so that `Each` can gather it, and other names must agree with it."""

    size: str

    def check(self, value: Stored, sizes: Sizes) -> None:
        _require(isinstance(value, str), "is no text")
        _agree(Counter([value]), self.size, sizes)


@dataclass(frozen=True)
class Each(Rule):
    """A list of `length` items, and at `least` so many. Each of the `totals` is the sum of one of the items' sizes."""

    item: Schema
    length: Size = None
    least: int = 0
    totals: Mapping[Any, str] = field(default_factory=dict)

    def check(self, value: Stored, sizes: Sizes) -> None:
        _require(isinstance(value, list), "is no list")
        _require(len(value) >= self.least, "has too few items")
        _agree(len(value), self.length, sizes)
        by_item = [dict(sizes) for _ in value]
        for number, (item, own) in enumerate(zip(value, by_item, strict=True)):
            _check_part(number, item, self.item, own)
        for total, part in self.totals.items():
            parts = [own[part] for own in by_item]
            _agree(reduce(add, parts) if parts else 0, total, sizes)


class All(Rule):
    """Several schemas for one value. A `Holds` among them may rely on those before it."""

    def __init__(self, *schemas: Schema) -> None:
        self.schemas = schemas

    def check(self, value: Stored, sizes: Sizes) -> None:
        for schema in self.schemas:
            _check(value, schema, sizes)


@dataclass(frozen=True)
class Holds(Rule):
    """A `condition` on the value and the sizes, and what is wrong `otherwise`."""

    condition: Callable[[Stored, Sizes], object]
    otherwise: str

    def check(self, value: Stored, sizes: Sizes) -> None:
        _require(self.condition(value, sizes), self.otherwise)


def maybe(schema: Schema) -> Schema:
    """This, or None."""
    return lambda value: None if value is None else schema


def with_optional(required: dict[str, Schema], **optional: Schema) -> Schema:
    """A dict that may have these further keys."""
    return lambda value: required | {key: part for key, part in optional.items() if entry(value, key) is not None}


def entry(value: Stored, key: str) -> Stored:
    """That of a value which is not checked yet, and may be no dict; None if it has none."""
    return value.get(key) if isinstance(value, dict) else None


def _check_part(key: str | int, value: Stored, schema: Schema, sizes: Sizes) -> None:
    try:
        _check(value, schema, sizes)
    except Misfit as misfit:
        misfit.place.insert(0, str(key))
        raise


def _check(value: Stored, schema: Schema, sizes: Sizes) -> None:
    if isinstance(schema, Rule):
        schema.check(value, sizes)
    elif isinstance(schema, dict):
        _require(isinstance(value, dict), "is no record")
        odd_keys = sorted(schema.keys() ^ value.keys())
        _require(not odd_keys, f"lacks, or should not have, {', '.join(map(repr, odd_keys))}")
        for key, part in schema.items():
            _check_part(key, value[key], part, sizes)
    elif isinstance(schema, tuple):
        _require(isinstance(value, list) and len(value) == len(schema), f"is no list of {len(schema)} parts")
        for number, part in enumerate(schema):
            _check_part(number, value[number], part, sizes)
    elif isinstance(schema, set):
        _require(isinstance(value, str | int) and value in schema, f"is none of {sorted(schema)}")
    elif schema is None:
        _require(value is None, "should be empty")
    elif isinstance(schema, type):
        _require(isinstance(value, schema), f"is no {schema.__name__}")
    else:
        _check(value, schema(value), sizes)


def check(value: Stored, schema: Schema, known: Sizes | None = None) -> None:
    """Raise a `ValueError` that names the first part of the value that is not as the schema says."""
    _check(value, schema, dict(known or {}))
