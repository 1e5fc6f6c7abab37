"""``adjmorph plan``."""

from argparse import Namespace

from adjmorph.cli.output import print_lines
from adjmorph.cli.settings import given_settings
from adjmorph.design.folder import PARAMETERS, check_sealed_folder, write_sealed
from adjmorph.design.planning import Range, plan_next, plan_runs
from adjmorph.errors import InputError
from adjmorph.io.tables.writing import write_table
from adjmorph.selection.ommgp import OMMGP


def _range(name: str, text: str) -> Range:
    try:
        if "," in text:
            words = [word.strip() for word in text.split(",")]
            return words if all(words) else []
        if ":" in text:
            low, high = map(float, text.split(":"))
            return low, high
        first, last = map(int, text.split(".."))
    except ValueError:
        raise InputError(f"--vary {name}: {text!r} is none of LOW:HIGH, FIRST..LAST and WORD,WORD") from None
    return range(first, last + 1)


def run(options: Namespace) -> None:
    if bool(options.vary) == bool(options.model):
        raise InputError("give either a MODEL or --vary with a range for each parameter (see `adjmorph plan --help`)")
    if options.seed < 0:
        raise InputError(f"--seed must be at least 0, not {options.seed}")
    table = options.out / PARAMETERS
    if options.model:
        check_sealed_folder(options.out)
        designs = plan_next(OMMGP.load(options.model), options.runs, seed=options.seed)
        write_sealed(designs, options.out)
        print_lines(f"wrote {len(designs)} meshes and {table}")
        return
    if table.exists():
        raise InputError(f"{table}: would be overwritten; choose another folder")
    ranges = {name: _range(name, text) for name, text in given_settings(options.vary, "--vary").items()}
    runs = plan_runs(ranges, options.runs, seed=options.seed)
    write_table(table, {f"run_{number:03d}": one for number, one in enumerate(runs, 1)})
    print_lines(f"wrote {len(runs)} runs to {table}")
