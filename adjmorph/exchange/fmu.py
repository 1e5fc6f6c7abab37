"""A model's scalars and quantities as a Functional Mock-up Unit, built by PythonFMU."""

import json
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from adjmorph import __version__
from adjmorph.exchange.ports import check_distinct, input_ports, output_names
from adjmorph.runtime.files import PathLike, atomic
from adjmorph.runtime.requirements import licence_of, require_extra
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.scoring import STD

NEEDS = (
    "It runs on 64-bit Linux or Windows, in a program that has loaded Python 3.11 or newer, as FMPy has, with "
    f"adjmorph {__version__} or newer installed."
)


def write_fmu(model: Surrogate, path: PathLike, outputs: str | Sequence[str] | None = None) -> None:
    """Write an FMU for co-simulation, of FMI 2.0. This needs the extra ``fmu``.

    Its inputs are the model's `variables_` and `categories_`. Its outputs are ``NAME`` and ``NAME_std`` for each of the
    `outputs`, as in `predict_outputs`; and ``outside_training_range``.
    """
    require_extra("pythonfmu", "fmu")
    from pythonfmu import FmuBuilder

    from adjmorph.exchange import adjmorph_fmu as inside

    fitted = model.fitted_model()
    inputs, names = input_ports(fitted), output_names(fitted, outputs)
    check_distinct([*(port.name for port in inputs), *names, *(name + STD for name in names), inside.OUTSIDE])
    ports = {"inputs": inputs, "outputs": names, "description": f"A surrogate of {', '.join(names)}. {NEEDS}"}
    search_path = list(sys.path)  # which the builder adds to
    with tempfile.TemporaryDirectory() as scratch, atomic(path) as temporary:
        resources = [Path(scratch, inside.MODEL), Path(scratch, inside.PORTS), Path(scratch, "PythonFMU-LICENSE")]
        model.save(resources[0])
        resources[1].write_text(json.dumps(ports))
        resources[2].write_text(licence_of("pythonfmu"), encoding="utf-8")
        script = shutil.copy(inside.__file__, scratch)
        try:
            built = FmuBuilder.build_FMU(script, Path(scratch, "built"), project_files=resources)
        finally:
            sys.path[:] = search_path
        shutil.copyfile(built, temporary)
