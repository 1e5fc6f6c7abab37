"""A model's scalars and quantities as a component of OpenMDAO."""

import re
from collections.abc import Mapping, MutableMapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from adjmorph.design.derivatives import differentiate
from adjmorph.design.outputs import predict_outputs
from adjmorph.exchange.ports import check_distinct, input_ports, output_names
from adjmorph.runtime.requirements import require_extra
from adjmorph.surrogate.fitted import Surrogate

if TYPE_CHECKING:
    from openmdao.api import ExplicitComponent

CHECKING_STEP = 2e-4  # of an input's range. Over OpenMDAO's usual step, a regression's rounding would show
Vector = MutableMapping[str, np.ndarray]
Words = Mapping[str, str] | None


def _as_variable(name: str) -> str:
    """Some signs mean a path, an index or a pattern to OpenMDAO."""
    return re.sub(r"\W+", "_", name).strip("_") if re.search(r"\W", name) else name


def openmdao_component(
    model: Surrogate, outputs: str | Sequence[str] | Mapping[str, str] | None = None
) -> "ExplicitComponent":
    """An ``ExplicitComponent`` with the model's own derivatives as its partials. This needs the extra ``openmdao``.

    Its inputs are the model's `variables_`, and its discrete inputs the `categories_`. The `outputs` are as in
    `predict_outputs`, or a dict of those by the names that they are to have. In any other name, all signs but letters
    and digits become an underscore: ``max(stress)`` is ``max_stress``.
    """
    require_extra("openmdao", "openmdao")
    from openmdao.api import ExplicitComponent

    fitted = model.fitted_model()
    texts = output_names(fitted, list(outputs.values()) if isinstance(outputs, Mapping) else outputs)
    by_output = list(outputs.items()) if isinstance(outputs, Mapping) else [(_as_variable(one), one) for one in texts]
    by_input = [(_as_variable(port.name), port) for port in input_ports(fitted)]
    check_distinct([name for name, _ in (*by_input, *by_output)])
    numbers = {name: port for name, port in by_input if not isinstance(port.start, str)}
    words = {name: port for name, port in by_input if name not in numbers}

    def design_of(inputs: Vector, chosen: Words) -> dict[str, float | str]:
        given = {port.name: inputs[name].item() for name, port in numbers.items()}
        return given | {port.name: chosen[name] for name, port in words.items() if chosen}

    class SurrogateComponent(ExplicitComponent):
        def setup(self) -> None:
            for name, port in by_input:
                add = self.add_input if name in numbers else self.add_discrete_input
                add(name, val=port.start, desc=port.description)
            for name, text in by_output:
                self.add_output(name, desc=text)
            self.declare_partials("*", "*")
            for name, port in numbers.items():
                span = np.ptp(model.variables_[port.name]).item() or 1.0
                self.set_check_partial_options(name, form="central", step=CHECKING_STEP * span)

        def compute(self, inputs: Vector, outputs: Vector, chosen: Words = None, _: Words = None) -> None:
            found = predict_outputs(model, design_of(inputs, chosen), texts, std=False)
            for name, text in by_output:
                outputs[name] = found[text]

        def compute_partials(
            self, inputs: Vector, partials: dict[tuple[str, str], object], chosen: Words = None
        ) -> None:
            for output, text in by_output:
                slopes = differentiate(model, text, design_of(inputs, chosen)).by
                for name, port in numbers.items():
                    partials[output, name] = slopes[port.name]

    return SurrogateComponent()
