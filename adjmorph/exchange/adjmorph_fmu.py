"""What runs inside an FMU. Each has a copy of this file, which may therefore use only adjmorph's public names."""

import json
import warnings
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real, String

import adjmorph

MODEL, PORTS = "model.adjmorph", "ports.json"
OUTSIDE = "outside_training_range"
KINDS = {float: Real, int: Integer, str: String}


class AdjmorphModel(Fmi2Slave):
    """It has no state: the outputs are those of the present inputs."""

    def __init__(self, **arguments: object) -> None:
        super().__init__(**arguments)
        ports = json.loads(Path(self.resources, PORTS).read_text())
        self.description = ports["description"]
        self._model = adjmorph.OMMGP.load(Path(self.resources, MODEL))
        self._names = ports["outputs"]
        self._inputs = {name: start for name, start, _ in ports["inputs"]}
        self._outputs: dict[str, float] = {}
        for name, start, description in ports["inputs"]:
            getter, setter = partial(self._inputs.get, name), partial(self._set, name)
            self._add(KINDS[type(start)], name, Fmi2Causality.input, description, getter=getter, setter=setter)
        for name in self._names:
            self._add_output(Real, name, "as predicted")
            self._add_output(Real, f"{name}_std", "the standard deviation of that")
        self._add_output(Boolean, OUTSIDE, "whether an input is")

    def _add(self, kind: type, name: str, causality: Fmi2Causality, description: str, **access: object) -> None:
        variability = Fmi2Variability.continuous if kind is Real else Fmi2Variability.discrete
        variable = kind(name, causality=causality, variability=variability, description=description, **access)
        self.register_variable(variable, nested=False)

    def _add_output(self, kind: type, name: str, description: str) -> None:
        self._add(kind, name, Fmi2Causality.output, description, getter=partial(self._get, name), setter=_ignore)

    def _set(self, name: str, value: float | str) -> None:
        if value != self._inputs[name]:
            self._inputs[name] = value
            self._outputs = {}

    def _get(self, name: str) -> float:
        if not self._outputs:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always", adjmorph.AdjmorphWarning)
                found = adjmorph.predict_outputs(self._model, self._inputs, self._names)
            is_outside = any(issubclass(doubt.category, adjmorph.AdjmorphWarning) for doubt in doubts)
            self._outputs = {name: values.item() for name, values in found.items()} | {OUTSIDE: is_outside}
        return self._outputs[name]

    def do_step(self, current_time: float, step_size: float) -> bool:
        return True

    def to_xml(self, model_options: dict[str, str] | None = None) -> Element:
        """A name may be any text, and the standard wants the outputs among the initial unknowns."""
        root = super().to_xml(model_options or {})
        root.set("variableNamingConvention", "flat")
        (structure,) = root.iter("ModelStructure")
        SubElement(structure, "InitialUnknowns").extend(structure[0])
        return root


def _ignore(value: float) -> None:
    """A tool that restores a saved state sets the outputs too, which follow from the inputs."""
