"""``adjmorph explore``."""

from argparse import Namespace

from adjmorph.cli.output import print_lines
from adjmorph.cli.output_checks import check_apart_from
from adjmorph.data.messages import about
from adjmorph.explorer.page import explorer_of
from adjmorph.runtime.files import write_text
from adjmorph.selection.ommgp import OMMGP


def run(options: Namespace) -> None:
    check_apart_from(options.model, options.out)
    model = OMMGP.load(options.model)
    with about(options.model):
        html, gaps = explorer_of(model)
    write_text(options.out, html)
    print_lines(
        "the page beside predict:",
        *(f"  {gap}" for gap in gaps),
        f"wrote {options.out}, {options.out.stat().st_size / 1e6:.1f} MB",
    )
