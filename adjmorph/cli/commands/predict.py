"""``adjmorph predict``."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path

import adjmorph
from adjmorph.cli.output import print_lines, print_table
from adjmorph.cli.output_checks import check_folder
from adjmorph.cli.samples import given_family, one_by_one
from adjmorph.cli.settings import given_settings, is_table, tabled_designs
from adjmorph.data.messages import about, give_notice
from adjmorph.data.names import spelling_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.outputs import Outputs, warn_of_strangers
from adjmorph.errors import InputError
from adjmorph.io.layouts.folders import table_in
from adjmorph.io.layouts.outputs import RESULTS
from adjmorph.io.tables.writing import write_table
from adjmorph.runtime.files import check_writable
from adjmorph.runtime.progress import Progress
from adjmorph.selection.ommgp import OMMGP
from adjmorph.surrogate.cases import as_case, single_values
from adjmorph.surrogate.designs import predict_design
from adjmorph.surrogate.fitted import DESIGN

Rows = dict[str, Mapping[str, float]]


def _on_samples(model: OMMGP, outputs: Outputs, options: Namespace, with_fields: bool) -> Rows:
    family = given_family(options)
    check_folder(options.out, family, [options.model])
    settings = given_settings(options.set)
    others = outputs.quantities() if with_fields else outputs  # a prediction of the fields has the scalars too
    rows: Rows = {}

    def predictions() -> Iterator[Snapshot]:
        for snapshot in one_by_one("predicting", family):
            fitted = model.model_.for_case(snapshot)
            setting = fitted.setting_of(as_case(snapshot, settings, fitted))
            scalars: Mapping[str, float] = {}
            if with_fields:
                predicted, doubts = fitted.predict(setting, std=True)
                scalars = predicted.scalars
            else:
                doubts = fitted.doubts(setting.parameters, setting.mapped.shape)
            with about(snapshot.origin):
                found = others.by_name(others.of_model(fitted).of_setting(setting, std=True))
            rows[snapshot.name] = {**scalars, **{name: float(value) for name, value in found.items()}}
            give_notice(snapshot.origin, doubts)
            if with_fields:
                yield predicted

    adjmorph.write_snapshots(predictions(), options.out)
    return rows


def _designs(model: OMMGP, table: Path | None, settings: dict[str, float | str]) -> dict[str, dict[str, float | str]]:
    variables = model.model_.variables
    if table is None:
        return {DESIGN: settings}
    rows = tabled_designs(table, list(variables.ranges), variables.categories)
    # A table that the model was fitted with may have its scalars too.
    left_out = [*settings, *model.model_.scalars]
    kept = [name for name in next(iter(rows.values())) if not spelling_of(name, left_out)]
    return {name: {column: row[column] for column in kept} | settings for name, row in rows.items()}


def _on_designs(model: OMMGP, outputs: Outputs, options: Namespace, table: Path | None, with_fields: bool) -> Rows:
    designs = _designs(model, table, single_values(given_settings(options.set), model.model_))
    columns = {name: [design[name] for design in designs.values()] for name in next(iter(designs.values()))}
    with about(table or "--set"):
        rows = model.model_.variables.rows(columns)

    def predictions() -> Iterator[Snapshot]:
        with Progress(show=len(designs) > 1).phase("predicting", len(designs)) as phase:
            for name, row in zip(designs, rows, strict=True):
                predicted, doubts = predict_design(model.model_, row, std=True, name=name)
                give_notice(name, doubts)
                yield predicted
                phase.step()

    if with_fields:
        adjmorph.write_snapshots(predictions(), options.out)
    else:
        warn_of_strangers(model.model_, rows)
    found = outputs.by_name(outputs.of_designs(rows, std=True)) if outputs.names else {}
    return {name: {output: values[row] for output, values in found.items()} for row, name in enumerate(designs)}


def _check_results(folder: Path, table: Path | None) -> None:
    path = folder / RESULTS
    check_writable(path, folder=False)
    is_a_familys = folder.is_dir() and table_in(folder) is not None
    if path.exists() and (is_a_familys or (table is not None and path.samefile(table))):
        raise InputError(f"{path}: belongs to the table beside it, and would be overwritten; choose another --out")


def run(options: Namespace) -> None:
    has_designs = not options.data or (len(options.data) == 1 and is_table(options.data[0]))
    table = (options.data or [options.table])[0] if has_designs else None
    if has_designs and table is None and not options.set:
        raise InputError("give DATA, a table of designs, or --set NAME=VALUE (see `adjmorph predict --help`)")
    check_writable(options.out, folder=True)
    model = OMMGP.load(options.model)
    outputs = Outputs(model.model_, list(dict.fromkeys([*model.model_.scalars, *options.quantity])))
    if outputs.names:
        _check_results(options.out, table)
    elif options.no_fields:
        raise InputError("with --no-fields there is nothing to write: the model has no scalar; name a --quantity")
    # For a single design, the mesh itself is a result.
    with_fields = not options.no_fields and bool(model.model_.on_cells or (has_designs and table is None))
    if has_designs:
        rows = _on_designs(model, outputs, options, table, with_fields)
    else:
        rows = _on_samples(model, outputs, options, with_fields)
    if outputs.names:
        write_table(options.out / RESULTS, rows)
        if len(rows) == 1:
            print_table([[name, float(value)] for row in rows.values() for name, value in row.items()])
    print_lines(f"wrote {len(rows)} prediction{'s' * (len(rows) > 1)} to {options.out}")
