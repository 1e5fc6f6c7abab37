"""The hash by which a checkpoint knows its data and its settings. It is part of the checkpoint format."""

import dataclasses
import hashlib
import inspect
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from adjmorph.data.crossing import is_of_firedrake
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


def _arguments(part: object) -> dict[str, object] | None:
    """What a function or an object of the user's was made with. None for anything else."""
    if isinstance(part, partial):
        return {"function": part.func, "arguments": part.args, **part.keywords}
    if inspect.ismethod(part):
        return {"object": part.__self__}
    if inspect.isfunction(part):
        return {"defaults": part.__defaults__, **(part.__kwdefaults__ or {})}
    if isinstance(part, type) or not inspect.isfunction(type(part).__init__) or not hasattr(part, "__dict__"):
        return None
    names = inspect.signature(type(part).__init__).parameters
    return {name.lstrip("_"): value for name, value in vars(part).items() if name.lstrip("_") in names}


def _declared(part: object, within: tuple[object, ...]) -> object:
    if isinstance(part, np.ndarray | np.generic | float | int | str | None):
        return part
    if is_of_firedrake(part) or any(part is outer for outer in within):
        return None
    within = (*within, part)
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        part = _changed_settings(part)
    elif (arguments := _arguments(part)) is not None:
        # A list or a dict may be a log, which grows as the run goes.
        kept = {name: value for name, value in arguments.items() if not isinstance(value, list | dict | set)}
        part = {"name": getattr(part, "__qualname__", type(part).__qualname__), **kept}
    if isinstance(part, Mapping):
        return {str(name): _declared(value, within) for name, value in part.items()}
    return [_declared(one, within) for one in part] if isinstance(part, list | tuple) else None


def arguments_digest(settings: object) -> str:
    """Of the arguments that each function or object among the `settings` was given, of which `digest` has the name."""
    return digest(_declared(settings, within=()))


def sample_digest(sample: Sample) -> str:
    mesh = sample.mesh
    others = [one for one in (sample.regions, sample.input_values) if one]
    return digest(sample.name, mesh.points, mesh.cells, sample.tags, sample.parameters, sample.values, *others)


def family_digest(samples: Spread[Sample]) -> str:
    return digest(samples.map(sample_digest).gather())
