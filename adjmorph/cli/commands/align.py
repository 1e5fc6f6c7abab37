"""``adjmorph align``."""

from argparse import Namespace

import adjmorph
from adjmorph.cli.optimising import align_settings, finish, reference_settings
from adjmorph.cli.output_checks import check_files, check_folder
from adjmorph.cli.samples import given_family
from adjmorph.errors import InputError
from adjmorph.runtime.requirements import require_firedrake


def _field_weights(options: Namespace) -> dict[str, float]:
    weights = options.weight or [1.0] * len(options.field)
    if len(weights) != len(options.field):
        raise InputError("give one --weight for each --field")
    return dict(zip(options.field, weights, strict=True))


def run(options: Namespace) -> None:
    require_firedrake("align")
    family = given_family(options)
    report = options.out / "report.html"
    checkpoint = options.out / "checkpoint"
    check_folder(options.out, family, [options.coarse_mesh, options.fine_mesh, options.table])
    check_files([report, options.out / "summary.json"], family, [])
    weights = _field_weights(options)
    result = adjmorph.align(
        family,
        weights,
        options.modes,
        centre=options.centre,
        normalise=options.normalise,
        settings=align_settings(options),
        reference=reference_settings(options),
        comm=options.comm,
        checkpoint=checkpoint,
        resume=options.resume,
        progress=True,
    )
    result.write(options.out)
    line = (
        f"residual {result.residual_before:.3g} before, {result.residual:.3g} after "
        f"{result.summary()['iterations']} iterations; least Jacobian {result.min_jacobian:.3g}"
    )
    finish(options, result, [line], report=report, checkpoint=checkpoint)
