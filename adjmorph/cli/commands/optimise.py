"""``adjmorph optimise``."""

from argparse import Namespace
from typing import Any

from adjmorph.cli.output import print_lines, print_table
from adjmorph.cli.output_checks import check_files, check_folder
from adjmorph.cli.samples import given_family
from adjmorph.cli.settings import given_settings
from adjmorph.design.best import Design, Run, optimise_design
from adjmorph.design.folder import REPORT, check_design_folder, check_sealed_folder, write_sealed
from adjmorph.design.front import pareto_front
from adjmorph.design.loop import optimise_with_solver
from adjmorph.design.solvers import SOLVED
from adjmorph.errors import InputError
from adjmorph.report.design_page import cautions, comparison, front_table, outcome, stated_chances
from adjmorph.report.page import write_report
from adjmorph.selection.ommgp import OMMGP

REFITTED = "refitted.model"
OF_THE_LOOP = ("solver", "data", "budget", "timeout")


def _refuse(options: Namespace, names: tuple[str, ...], why: str) -> None:
    for name in names:
        if getattr(options, name) is not None and (name != "propose" or options.propose):
            raise InputError(f"--{name} {why}")


def _front(options: Namespace, problem: dict[str, Any]) -> None:
    _refuse(options, (*OF_THE_LOOP, "propose"), "takes one aim; make the others requirements")
    check_sealed_folder(options.out)
    points = {} if options.points is None else {"points": options.points}
    front = pareto_front(OMMGP.load(options.model), **problem, **points, confidence=options.confidence)
    front.write(options.out)
    write_report(front, options.out / REPORT)
    print_table(front_table(front))


def _tell(run: Run) -> None:
    values = ", ".join(f"{name} = {value:.5g}" for name, value in run.values.items())
    print_lines(f"{run.name}: {values}{'; ' * bool(values)}{outcome(run)}")


def _with_solver(options: Namespace, problem: dict[str, Any]) -> Design:
    _refuse(options, ("confidence", "propose"), "has no use with --solver, which confirms the design")
    if options.data is None or options.budget is None:
        raise InputError("--solver needs --data, the samples that the model was fitted on, and a --budget of runs")
    model, family = OMMGP.load(options.model), given_family(options)
    check_folder(options.out, family, [options.model])
    check_files([options.out / REFITTED], family, [options.model])
    check_sealed_folder(options.out / SOLVED)
    loop = {"budget": options.budget, "folder": options.out, "timeout": options.timeout}
    design = optimise_with_solver(model, options.solver, family, **problem, **loop, on_run=_tell)
    write_sealed(design.solved, options.out / SOLVED)
    (design.model or model).save(options.out / REFITTED)
    return design


def _one_design(options: Namespace, problem: dict[str, Any]) -> Design:
    _refuse(options, ("points",), "is for two aims or more")
    check_design_folder(options.out, proposing=options.propose > 0)
    if options.solver is None:
        _refuse(options, OF_THE_LOOP, "is for --solver")
        model = OMMGP.load(options.model)
        design = optimise_design(model, **problem, propose=options.propose, confidence=options.confidence)
    else:
        design = _with_solver(options, problem)
    design.write(options.out)
    write_report(design, options.out / REPORT)
    print_table(comparison(design))
    print_lines(*stated_chances(design), *cautions(design))
    return design


def run(options: Namespace) -> None:
    aims = {"minimise": list(dict.fromkeys(options.minimise)), "maximise": list(dict.fromkeys(options.maximise))}
    problem = {**aims, "require": options.require, "fixed": given_settings(options.set)}
    count = sum(map(len, aims.values()))
    if not count:
        raise InputError("give --minimise or --maximise (see `adjmorph optimise --help`)")
    design = None
    if count > 1:
        _front(options, problem)
    else:
        design = _one_design(options, problem)
    print_lines(f"wrote {options.out} and {options.out / REPORT}")
    if design and design.runs and not all(design.chances.values()):
        raise InputError("no run meets the requirements yet; the same command with a larger --budget goes on")
