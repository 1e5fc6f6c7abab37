"""``adjmorph optimise``."""

from argparse import Namespace

from adjmorph.cli.output import print_lines, print_table
from adjmorph.cli.settings import given_settings
from adjmorph.design.best import optimise_design
from adjmorph.design.folder import check_design_folder
from adjmorph.report.design_page import AT_THE_EDGE, comparison
from adjmorph.report.page import write_report
from adjmorph.selection.ommgp import OMMGP


def run(options: Namespace) -> None:
    check_design_folder(options.out, proposing=options.propose > 0)
    design = optimise_design(
        OMMGP.load(options.model),
        minimise=options.minimise,
        maximise=options.maximise,
        require=options.require,
        fixed=given_settings(options.set),
        propose=options.propose,
    )
    design.write(options.out)
    report = options.out / "report.html"
    write_report(design, report)
    print_table(comparison(design))
    print_lines(*[AT_THE_EDGE] * design.is_at_edge, f"wrote {options.out} and {report}")
