"""``adjmorph study``."""

from argparse import Namespace

from adjmorph.cli.output import print_lines, print_table
from adjmorph.cli.settings import given_settings
from adjmorph.design.folder import REPORT
from adjmorph.design.study import study_inputs
from adjmorph.report.page import write_report
from adjmorph.report.study_page import index_table, spread_table
from adjmorph.runtime.files import check_writable
from adjmorph.selection.ommgp import OMMGP


def run(options: Namespace) -> None:
    check_writable(options.out, folder=True)
    model, inputs = OMMGP.load(options.model), given_settings(options.set)
    study = study_inputs(model, options.output or None, inputs=inputs, count=options.count)
    study.write(options.out)
    write_report(study, options.out / REPORT)
    if study.spreads:
        print_table(spread_table(study))
        print_lines("")
        print_table(index_table(study))
    print_lines(f"wrote {options.out} and {options.out / REPORT}")
