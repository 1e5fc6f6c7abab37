"""The command line's grammar. It imports nothing heavy, so that ``--help`` answers at once."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from adjmorph import __version__
from adjmorph.errors import AdjmorphWarning, InputError

OPTIMISERS = ("lbfgs", "rol", "rol-trust-region", "scipy", "fixed-step")
EFFORTS = ("quick", "default", "thorough")
SWITCH = argparse.BooleanOptionalAction
OF_ONE_VALUE = (SWITCH, type(argparse.ArgumentParser().add_argument("stored")))


class Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Sequence[str] | None = None, namespace: Any = None) -> Any:  # type: ignore[override]  # noqa: ANN401
        """Of an option that takes one value and is given several, the last counts. The user is told."""
        found = super().parse_known_args(args, namespace)
        flags = [word.partition("=")[0] for word in args or ()]
        for action in self._actions:
            given = [flag for flag in flags if flag in action.option_strings]
            if len(given) > 1 and isinstance(action, OF_ONE_VALUE):
                message = f"{given[0]} takes one value, and is given several; the last counts"
                warnings.warn(message, AdjmorphWarning, stacklevel=1)
        return found

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _several(parser: Parser, flag: str, metavar: str, what: str) -> None:
    parser.add_argument(flag, metavar=metavar, action="extend", nargs="+", default=[], help=f"{what}; may be repeated")


def _data(parser: Parser, required: bool = True, otherwise: str = "", flag: str = "data") -> None:
    data = parser.add_argument(
        flag,
        action="extend" if flag.startswith("-") else "store",
        metavar="DATA",
        type=Path,
        nargs="+",
        help="a folder with one result file or one subfolder a run, and an optional parameters.csv; a time series; an "
        "AirfRANS or PLAID data set; or several runs, also by a pattern" + otherwise,
    )
    data.required = required  # with nargs="*", DATA could not follow an option
    group = parser.add_argument_group("data")
    group.add_argument("--steps", choices=["all", "last"], help="of each run; all makes each step a sample")
    group.add_argument("--table", metavar="FILE", type=Path, help="the parameters, if not in parameters.csv")
    group.add_argument("--runs", metavar="COLUMN", help="the table's column that says which run each file is from")
    group.add_argument("--skip", metavar="RUN", action="append", default=[], help="a run not to read; may be repeated")
    group.add_argument("--boundary", metavar="TAG", help="take only this part of each sample's boundary as the domain")
    group.add_argument("--split", help="one of an AirfRANS or PLAID data set's own splits")
    group.add_argument("--problem", metavar="NAME", help="one of a PLAID data set's problem definitions")


def _optimisation(parser: Parser, out: str, what: str, needs_field: bool) -> None:
    _data(parser)
    parser.add_argument(
        "--field", metavar="NAME", action="append", required=needs_field, help="a field; may be repeated"
    )
    parser.add_argument("--out", metavar=out, type=Path, required=True, help=what)
    parser.add_argument("--resume", action="store_true", help="go on from the checkpoint of an interrupted run")
    group = parser.add_argument_group("optimisation")
    group.add_argument("--optimiser", choices=OPTIMISERS, default="lbfgs")
    group.add_argument("--penalty", choices=["neo-hookean", "linear-elastic"], default="neo-hookean")
    group.add_argument("--schedule", choices=["default", "halving"], default="default", help="halving is the paper's")
    group.add_argument("--min-jacobian", metavar="J", type=float, help="the floor on the optimised morphing's Jacobian")
    group.add_argument(
        "--slide",
        metavar="WHICH",
        action="append",
        help="the boundary patches that slide: auto, all, flat, none, or a tag; tags may be repeated",
    )
    group.add_argument("--hold", metavar="TAG", action="append", default=[], help="a tag to hold; may be repeated")
    group = parser.add_argument_group("reference domain")
    group.add_argument(
        "--morphing", choices=["auto", "rbf", "elasticity"], default="auto", help="the geometric morphing"
    )
    for mesh, role in (("coarse", "morphings"), ("fine", "fields")):
        group.add_argument(f"--{mesh}-cells", metavar="N", type=int, help=f"the most cells of the mesh for the {role}")
        group.add_argument(f"--{mesh}-mesh", metavar="FILE", type=Path, help=f"your own mesh for the {role}")


def _fit(parser: Parser) -> None:
    _optimisation(parser, "MODEL", "the model file; its report goes beside it", needs_field=False)
    _several(parser, "--scalar", "NAME", "an output in results.csv, in the table, or of a PLAID data set")
    parser.add_argument(
        "--placement",
        choices=["alike", "turned", "mirrored"],
        default="alike",
        help="whether the samples lie alike, are shifted and turned in any way, or may be mirror images too",
    )
    _several(parser, "--input-field", "NAME", "a field that is an input, such as a conductivity or a coarse solution")
    parser.add_argument(
        "--recipe",
        metavar="WHICH",
        help="fit this, with no search: paper, mmgp, a recipe file, or a model, whose fields and scalars are taken too",
    )
    parser.add_argument("--effort", choices=EFFORTS, default="default", help="how much the search tries")
    _several(parser, "--keep", "RUN", "a run to take although it looks broken or repeats another, or all")
    parser.add_argument("--shared-morphing", action="store_true", help="one morphing for all fields, not one each")
    parser.add_argument("--regions", metavar="N", type=int, default=1, help="regions with a regression each")
    parser.add_argument(
        "--more-regions", action=SWITCH, default=True, help="let validation choose four in place of one"
    )
    group = parser.add_argument_group("chosen by validation, unless given")
    group.add_argument("--align", action=SWITCH, help="--no-align is plain MMGP")
    group.add_argument("--predictive", action=SWITCH, help="align for the regression's error, not for few modes")
    group.add_argument("--modes", metavar="R", type=int, help="align for so many modes instead")
    group.add_argument("--penalty-weight", metavar="C1", type=float, help="the last c1, relative to the residual")
    group.add_argument("--centre", action=SWITCH, help="align the fields less their means")
    group.add_argument("--normalise", action=SWITCH, help="treat each sample's norm apart from its pattern")
    group.add_argument("--smooth", action=SWITCH, help="keep the morphings smooth in the inputs")
    group.add_argument("--edges", action=SWITCH, help="align only the fields' thin or sharp features")
    group.add_argument("--whole", action=SWITCH, help="regress the whole morphing, and not the optimal one alone")
    group.add_argument("--slide-profiles", action=SWITCH, help="with --slide auto, let profiles' walls slide too")
    group.add_argument("--network", action=SWITCH, help="predict the fields by a neural field, in place of the POD")
    for part in ("shape", "morphing", "field"):
        group.add_argument(f"--{part}-modes", metavar="N", type=int, help=f"POD modes of the {part}")


def fit_defaults() -> dict[str, object]:
    parser = Parser()
    _fit(parser)
    return vars(parser.parse_args(["DATA", "--out", "MODEL"]))


def _demo(parser: Parser) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, default=Path("adjmorph-demo"), help="default: %(default)s")


def _json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _inspect(parser: Parser) -> None:
    _data(parser, otherwise="; or a model file")
    _json(parser)
    parser.add_argument("--recipe", action="store_true", help="print a model's recipe, as fit --recipe reads it")


def _align(parser: Parser) -> None:
    _optimisation(parser, "DIR", "the folder for the samples on the reference mesh, and the report", needs_field=True)
    parser.add_argument("--modes", metavar="R", type=int, default=1, help="the number of modes (default: 1)")
    parser.add_argument(
        "--weight", metavar="W", type=float, action="append", help="a weight for each --field, in order"
    )
    parser.add_argument("--centre", action="store_true", help="align the fields less their means")
    parser.add_argument("--normalise", action="store_true", help="give every sample the same energy")


def _model(parser: Parser) -> None:
    parser.add_argument("model", metavar="MODEL", type=Path)


def _predict(parser: Parser) -> None:
    _model(parser)
    _data(parser, required=False)
    parser.add_argument("--out", metavar="DIR", type=Path, required=True)
    _several(
        parser, "--set", "NAME=VALUE", "a parameter; without DATA, or with a table as DATA, the model makes the mesh"
    )
    _several(parser, "--quantity", "NAME", "a further column of results.csv, such as 'force_x(p, wall)'")
    parser.add_argument("--no-fields", action="store_true", help="write results.csv alone")


def _optimise(parser: Parser) -> None:
    _model(parser)
    aim = "a scalar, a quantity, a parameter, or arithmetic on those; two or more aims give a Pareto front"
    parser.add_argument("--minimise", "--minimize", metavar="NAME", action="append", default=[], help=aim)
    parser.add_argument("--maximise", "--maximize", metavar="NAME", action="append", default=[], help="likewise")
    _several(parser, "--require", "NAME>=VALUE", "a limit on one of those, with >=, <= or =, in quotes")
    _several(parser, "--set", "NAME=VALUE", "a parameter or shape coordinate that is not to vary")
    parser.add_argument("--confidence", metavar="P", type=float, help="meet each requirement with this probability")
    parser.add_argument("--propose", metavar="N", type=int, default=0, help="so many designs to simulate next")
    parser.add_argument("--points", metavar="N", type=int, help="the most designs of a Pareto front (default: 12)")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True)
    group = parser.add_argument_group("with a solver in the loop")
    group.add_argument(
        "--solver",
        metavar="COMMAND",
        help="gets a folder with design.vtu and parameters.csv, in place of {} or last, and writes its result to "
        "the subfolder solved",
    )
    group.add_argument("--budget", metavar="N", type=int, help="the most runs, with those that are in DIR already")
    group.add_argument("--timeout", metavar="SECONDS", type=float, help="after which a run is stopped")
    _data(parser, required=False, otherwise=". They are the samples that the model was fitted on", flag="--data")


def _plan(parser: Parser) -> None:
    parser.add_argument("model", metavar="MODEL", type=Path, nargs="?", help="plan where this model is least sure")
    _several(parser, "--vary", "NAME=LOW:HIGH", "for the first runs: also NAME=2..6 for whole numbers, or NAME=A,B,C")
    parser.add_argument("--runs", metavar="N", type=int, required=True, help="the number of runs")
    parser.add_argument("--seed", metavar="N", type=int, default=0)
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="gets parameters.csv, and any meshes")


def _study(parser: Parser) -> None:
    _model(parser)
    _several(parser, "--output", "NAME", "a field, a scalar, a quantity or arithmetic; by default all of the model's")
    _several(parser, "--set", "NAME=SPREAD", "a variable's value, MEAN+-STD or LOW:HIGH; the others fill their ranges")
    parser.add_argument("--count", metavar="N", type=int, help="base points (default: 2048, or 64 on a mesh)")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True)


def _infer(parser: Parser) -> None:
    _model(parser)
    _several(parser, "--reading", "NAME=VALUE+-STD", "a scalar or quantity that was measured, with its noise")
    _several(parser, "--set", "NAME=VALUE", "a variable that is known")
    _json(parser)


def _score(parser: Parser) -> None:
    _model(parser)
    _data(parser)
    _json(parser)


def _explore(parser: Parser) -> None:
    _model(parser)
    parser.add_argument("--out", metavar="PAGE", type=Path, required=True, help="one HTML file, which works offline")


def _export(parser: Parser) -> None:
    _model(parser)
    _several(parser, "--quantity", "NAME", "an output beside the model's scalars, such as 'max(stress)'")
    parser.add_argument("--out", metavar="FILE.fmu", type=Path, required=True)


def build_parser() -> Parser:
    purpose = "Align simulation results with optimal morphings, and predict new ones."
    # An abbreviation that works today would break when a like option is added.
    parser = Parser(prog="adjmorph", description=purpose, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"adjmorph {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, add_arguments: Callable[[Parser], None] | None = None) -> None:
        sentence = f"{summary[0].upper()}{summary[1:]}."
        subparser = commands.add_parser(name, help=summary, description=sentence, allow_abbrev=False)
        if add_arguments:
            add_arguments(subparser)

    command("demo", "make a small family, then align, fit and predict", _demo)
    command("inspect", "check the samples and list what is in them; or, given a model, say what it predicts", _inspect)
    command("align", "find the morphings with which a family needs few modes", _align)
    command("fit", "build a surrogate", _fit)
    command("predict", "predict fields and scalars, with error bars, for new samples or designs", _predict)
    command("optimise", "find the best design: on a model alone, or with your solver in the loop", _optimise)
    command("plan", "write the first runs from ranges, or the next ones where a model is least sure", _plan)
    command("study", "find which inputs matter, and how far the outputs spread", _study)
    command("infer", "find the inputs that explain some readings", _infer)
    command("score", "compare predictions with the samples' own fields and scalars", _score)
    command("explore", "write a page in which the model runs, with a slider for each input", _explore)
    command("export", "write the model's scalars and quantities as an FMU, for other simulation tools", _export)
    command("install-firedrake", "build Firedrake, netgen and ROL into this environment")
    return parser
