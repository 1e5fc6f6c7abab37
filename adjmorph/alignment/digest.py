"""The hash by which a checkpoint knows its data and its settings. It is part of the checkpoint format."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from adjmorph.data.samples import Sample
from adjmorph.runtime.spread import Spread

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def _changed_settings(settings: "DataclassInstance") -> dict[str, object]:
    """Without those at their defaults, so that a new setting leaves older checkpoints valid."""
    changed = {}
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if isinstance(value, np.ndarray) or value != field.default:
            changed[field.name] = value
    return changed


def _description(part: object) -> str:
    """Text that stands for anything but an array."""
    if isinstance(part, Mapping):
        return digest(*sorted(part.items()))
    if isinstance(part, list | tuple):
        return digest(*part)
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        return digest(type(part).__name__, _changed_settings(part))
    text = getattr(part, "__qualname__", None) or repr(part)
    has_address = " at 0x" in text
    return type(part).__qualname__ if has_address else text


def digest(*parts: object) -> str:
    """A hash of arrays and settings that is the same in every process."""
    found = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            found.update(np.ascontiguousarray(part).data)
        else:
            found.update(_description(part).encode())
        found.update(b"\0")
    return found.hexdigest()


def sample_digest(sample: Sample) -> str:
    return digest(sample.name, sample.mesh.points, sample.mesh.cells, sample.tags, sample.parameters, sample.values)


def family_digest(samples: Spread[Sample]) -> str:
    return digest(samples.map(sample_digest).gather())
