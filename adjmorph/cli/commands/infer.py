"""``adjmorph infer``."""

import json
from argparse import Namespace
from dataclasses import asdict

from adjmorph.cli.output import print_lines, print_table
from adjmorph.cli.settings import given_settings
from adjmorph.design.inference import infer_inputs
from adjmorph.report.markup import with_band
from adjmorph.selection.ommgp import OMMGP


def run(options: Namespace) -> None:
    readings = given_settings(options.reading, "--reading")
    found = infer_inputs(OMMGP.load(options.model), readings, fixed=given_settings(options.set))
    if options.json:
        print(json.dumps(asdict(found) | {"covariance": found.covariance.tolist()}, indent=2))
        return
    rows: list[list[object]] = [["variable", "with its 95% band", *["or else"] * len(found.others)]]
    for name, value in found.variables.items():
        shown = with_band(float(value), found.std[name]) if name in found.std else value
        rows.append([name, shown, *(other[name] for other in found.others)])
    print_table(rows)
    print_lines("")
    print_table(
        [["reading", "misfit, in standard deviations"], *([name, f"{one:.2f}"] for name, one in found.misfits.items())]
    )
