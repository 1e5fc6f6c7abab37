"""``adjmorph fit``."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

import adjmorph
from adjmorph.cli.optimising import align_settings, finish, plain_settings, reference_settings
from adjmorph.cli.output_checks import check_files
from adjmorph.cli.samples import given_family
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.spread import leads
from adjmorph.surrogate.choices import Choices, Validation
from adjmorph.surrogate.scalars import ScalarValidation


def _verdict(validation: Validation) -> list[str]:
    on_runs = "on new runs " if validation.held_out_runs else ""
    return [
        f"{', '.join(validation.fields)}: validated RRMSE {validation.error:.3g} {on_runs}"
        f"(MMGP {validation.mmgp_error:.3g}) with {validation.choices}",
        *(f"  averaged with {share:.0%} of: {choices}" for choices, share in validation.partners),
    ]


def _scalar_verdict(validation: ScalarValidation) -> str:
    on_runs = " on new runs" if validation.held_out_runs else ""
    return (
        f"{validation.name}: validated error {validation.error:.3g} of its spread{on_runs}, "
        f"with {validation.shape_modes} shape modes"
    )


def run(options: Namespace) -> None:
    may_align = options.field and options.align is not False
    if may_align:
        require_firedrake("a fit that may align", otherwise="give --no-align")
    family = given_family(options)
    report = Path(f"{options.out}.html")
    checkpoint = Path(f"{options.out}.checkpoint")
    check_files([options.out, report], family, [options.coarse_mesh, options.fine_mesh, options.table])
    choices = {choice.name: getattr(options, choice.name) for choice in fields(Choices)}
    model = adjmorph.OMMGP(
        options.field or (),
        scalars=options.scalar,
        shared_morphing=options.shared_morphing,
        more_regions=options.more_regions,
        settings=align_settings(options) if may_align else plain_settings(options),
        reference=reference_settings(options),
        **choices,
    )
    model.fit(family, comm=options.comm, checkpoint=checkpoint, resume=options.resume, progress=True)
    if leads(options.comm):
        model.save(options.out)
    lines = [line for validation in model.validation_ for line in _verdict(validation)]
    lines += map(_scalar_verdict, model.scalar_validation_)
    finish(options, model, lines, report=report, checkpoint=checkpoint)
