"""``adjmorph fit``."""

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path

from adjmorph.alignment.digest import digest
from adjmorph.cli.optimising import align_settings, finish, plain_settings, reference_settings
from adjmorph.cli.output_checks import check_files
from adjmorph.cli.recipes import NAMED, named_or_written, refuse_others
from adjmorph.cli.samples import given_family
from adjmorph.data.messages import about
from adjmorph.data.samples import name_list
from adjmorph.geometry.settings import ReferenceSettings
from adjmorph.io.family import Family
from adjmorph.runtime.archive import is_archive
from adjmorph.runtime.description import describe_recipe
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.spread import leads
from adjmorph.selection.ommgp import OMMGP
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.records import Choices, ScalarValidation, Validation
from adjmorph.surrogate.scoring import Score, per_cent


def _on_held_out(what: str, score: Score) -> str:
    relative = f"{what} {score.rrmse:.3g}, relative L² error {per_cent(score.relative_l2)}"
    return f"  on {len(score.samples)} samples held out: {relative}; largest error {score.largest}"


def _verdict(validation: Validation) -> list[str]:
    on_runs = "on new runs " if validation.held_out_runs else ""
    are_several = len(validation.fields) > 1
    return [
        f"{', '.join(validation.fields)}: validated RRMSE {validation.error:.3g} {on_runs}"
        f"(MMGP {validation.mmgp_error:.3g}) with {validation.choices}",
        *(f"  averaged with {share:.0%} of: {choices}" for choices, share in validation.partners),
        *(
            _on_held_out(f"RRMSE of {name}" if are_several else "RRMSE", score)
            for name, score in validation.scores.items()
        ),
    ]


def _scalar_verdict(validation: ScalarValidation) -> list[str]:
    on_runs = " on new runs" if validation.held_out_runs else ""
    through = f", through the peak of {validation.through}" if validation.through else ""
    return [
        f"{validation.name}: validated error {validation.error:.3g} of its spread{on_runs}, "
        f"with {validation.shape_modes} shape modes{through}",
        _on_held_out("error over spread", validation.score),
    ]


def _verdicts(model: OMMGP, given_count: int) -> list[str]:
    lines = [line for validation in model.validation_ for line in _verdict(validation)]
    lines += [line for validation in model.scalar_validation_ for line in _scalar_verdict(validation)]
    for topology, own in model.model_.by_topology.items():
        lines.append(f"samples with {topology} have a model of their own:")
        verdicts = [
            *map(_verdict, own.validations),
            *(_scalar_verdict(one.validation) for one in own.scalars.values() if one.validation),
        ]
        lines += [f"  {line}" for verdict in verdicts for line in verdict]
    validated_count, sample_count = len(model.model_.validated_on), given_count - len(model.left_out_)
    if validated_count < sample_count:
        lines.append(f"validated when the model had {validated_count} of these {sample_count} samples")
    if model.left_out_:
        lines.append(f"left out: {', '.join(model.left_out_)}; --keep takes a run all the same")
    return lines


def _searching(options: Namespace) -> OMMGP:
    may_align = options.field and options.align is not False
    if may_align:
        require_firedrake("a fit that may align", otherwise="give --no-align")
    return OMMGP(
        options.field or (),
        scalars=options.scalar,
        input_fields=options.input_field,
        effort=options.effort,
        shared_morphing=options.shared_morphing,
        more_regions=options.more_regions,
        settings=align_settings(options) if may_align else plain_settings(options),
        reference=reference_settings(options),
        **{choice.name: getattr(options, choice.name) for choice in fields(Choices)},
    )


def _following(recipe: BaseRecipe, options: Namespace, outputs: OMMGP) -> OMMGP:
    """For the outputs that the options name, or else for those of `outputs`."""
    usual = vars(ReferenceSettings())
    given = {name: value for name, value in vars(reference_settings(options)).items() if value != usual[name]}
    if given:
        recipe = recipe.with_reference(replace(recipe.common_reference() or ReferenceSettings(), **given))
    are_named = options.field or options.scalar
    return OMMGP(
        options.field or () if are_named else outputs.fields,
        scalars=options.scalar if are_named else outputs.scalars,
        shared_morphing=options.shared_morphing or outputs.shared_morphing,
        recipe=recipe,
    )


def _earlier_model(options: Namespace) -> OMMGP | None:
    if options.recipe is None or options.recipe in NAMED or not is_archive(options.recipe):
        return None
    options.model = options.recipe  # which a `ModelError` is about
    return OMMGP.load(options.recipe)


def _family(options: Namespace, earlier: OMMGP | None) -> Family:
    family = given_family(options)
    if earlier and len(family) and earlier.model_.is_cut_from(family[0]):
        options.boundary = earlier.model_.cut_from
        return given_family(options)
    return family


def _work_of(estimator: OMMGP, recipe: BaseRecipe | None) -> tuple[object, ...]:
    """All that decides what it fits."""
    outputs = [sorted(name_list(names)) for names in (estimator.fields, estimator.scalars)]
    return outputs, estimator.shared_morphing, digest(describe_recipe(recipe))


def _estimator(options: Namespace, earlier: OMMGP | None) -> OMMGP:
    if options.recipe is None:
        return _searching(options)
    refuse_others(options)
    if earlier is None:
        return _following(named_or_written(options), options, OMMGP())
    with about(options.recipe):
        recipe = earlier.recipe_
    following = _following(recipe, options, earlier)
    return earlier if _work_of(following, following.recipe) == _work_of(earlier, recipe) else following


def run(options: Namespace) -> None:
    earlier = _earlier_model(options)
    estimator = _estimator(options, earlier)
    family = _family(options, earlier)
    report = Path(f"{options.out}.html")
    checkpoint = Path(f"{options.out}.checkpoint")
    recipe_file = None if earlier or options.recipe in (None, *NAMED) else Path(options.recipe)
    check_files([options.out, report], family, [options.coarse_mesh, options.fine_mesh, options.table, recipe_file])
    fit = estimator.refit if estimator is earlier else estimator.fit
    model = fit(
        family, keep=options.keep, comm=options.comm, checkpoint=checkpoint, resume=options.resume, progress=True
    )
    if leads(options.comm):
        model.save(options.out)
    finish(options, model, _verdicts(model, len(family)), report=report, checkpoint=checkpoint)
