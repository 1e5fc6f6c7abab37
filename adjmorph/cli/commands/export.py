"""``adjmorph export``."""

from argparse import Namespace

from adjmorph.cli.output import print_lines
from adjmorph.cli.output_checks import check_apart_from
from adjmorph.data.messages import about
from adjmorph.errors import InputError
from adjmorph.exchange.fmu import NEEDS, write_fmu
from adjmorph.selection.ommgp import OMMGP


def run(options: Namespace) -> None:
    if options.out.suffix.lower() != ".fmu":
        raise InputError(f"{options.out}: the one format is an FMU, whose name must end with .fmu")
    check_apart_from(options.model, options.out)
    model = OMMGP.load(options.model)
    with about(options.model):
        write_fmu(model, options.out, [*model.model_.scalars, *options.quantity])
    print_lines(f"wrote {options.out}. {NEEDS}")
