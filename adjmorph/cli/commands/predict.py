"""``adjmorph predict``."""

from argparse import Namespace

import adjmorph
from adjmorph.cli.output import print_lines
from adjmorph.cli.output_checks import check_folder
from adjmorph.cli.samples import given_family, one_by_one


def run(options: Namespace) -> None:
    family = given_family(options)
    check_folder(options.out, family, [options.model])
    model = adjmorph.OMMGP.load(options.model)
    predictions = (model.predict(snapshot) for snapshot in one_by_one("predicting", family))
    adjmorph.write_snapshots(predictions, options.out)
    print_lines(f"wrote {len(family)} predictions to {options.out}")
