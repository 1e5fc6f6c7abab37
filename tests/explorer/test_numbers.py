"""The page's script, run by V8, against the model. ``browser.py`` tries the page itself."""

import json
from html import unescape
from pathlib import Path

import numpy as np
import pytest
import sinks
from families import BRIEF, grid
from IPython.core.formatters import DisplayFormatter
from py_mini_racer import MiniRacer
from small_families import PLAIN, PROCESS, designs, family, jet

import adjmorph as am
from adjmorph.explorer import page
from adjmorph.explorer.packing import Rounded, pack
from adjmorph.explorer.scripts import program
from adjmorph.report.markup import with_band

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
STORED = Path(__file__).parents[1] / "stored"
KINDS = {
    2: ["averaged", "curve", "jagged", "layers", "line", "regions", "shared", "solid", "surface"],
    3: ["design", "materials", "network", "periodic", "words"],
}


def stored(version, name):
    return STORED / f"models-{version}" / name / "model.adjmorph"


@pytest.mark.parametrize(("version", "name"), [(version, name) for version in KINDS for name in KINDS[version]])
def test_the_script_predicts_as_each_kind_of_model_does(version, name):
    gaps = page.explorer_of(am.OMMGP.load(stored(version, name))).gaps
    assert len(gaps) >= 3 and all(gap.typical < (5e-3 if "error bar" in gap.what else 5e-4) for gap in gaps)


@pytest.mark.parametrize("part", [am.PODRegressor(4, PROCESS), am.NeuralField(steps=100, width=8, depth=2)])
def test_vectors_turn_across_a_periodic_side(part):
    def sector(a, b):
        points, cells = grid(14, 25)
        along, across = points.T
        outwards = np.c_[np.cos(0.6 * across), np.sin(0.6 * across)]
        strength = b * np.exp(-((np.sin(np.pi * (across - 0.5 - 0.4 * a * np.sin(np.pi * along))) / 0.6) ** 2))
        return {"points": (1 + points[:, :1]) * outwards, "cells": cells, "fields": {"u": strength[:, None] * outwards}}

    recipe = am.Recipe(alignment=am.AlignStep(settings=BRIEF), morphing=am.PODRegressor(3, PROCESS), field=part)
    model = recipe.with_reference(am.ReferenceSettings(coarse_cells=150)).fit(family(sector, designs(6)), "u")
    assert model.model_.geometry.tiling and all(gap.typical < 5e-3 for gap in page.explorer_of(model).gaps)


def test_a_small_change_of_shape_far_from_the_origin_and_a_field_with_an_offset():
    def strip(a, b):
        points, cells = grid(9, 5)
        field = 1e5 + b * np.sin(3 * a * points[:, 0])
        return {"points": points * [1 + 0.02 * a, 1] + [3e5, 0], "cells": cells, "fields": {"u": field}}

    nodes, field, _ = page.explorer_of(PLAIN.fit(family(strip, designs(10)), "u")).gaps
    assert nodes.largest < 1e-3 and 1e-6 < field.largest < 1e-3


def test_the_stated_tolerance_is_measured(monkeypatch):
    model = am.OMMGP.load(stored(2, "line"))
    monkeypatch.setattr("adjmorph.explorer.contents.OF_FIELD", 0.2)
    html, gaps = page.explorer_of(model)
    assert gaps[1].largest > 0.02 and str(gaps[1]) in html


def test_arrays_come_back_within_their_steps():
    values = np.random.default_rng(0).normal(size=300) * 1e3
    tree = {
        "exact": np.r_[values, np.nan],
        "whole": np.array([[5, -7], [2**28, 0]]),
        "rounded": Rounded(values, 0.01, 3),
    }
    with MiniRacer() as engine:
        engine.eval(f"{program('unpack.js')}const tree = unpack(new Uint8Array({list(pack(tree))}));")
        found = json.loads(engine.eval("JSON.stringify(tree, (_, one) => (one?.buffer ? [...one] : one))"))
    assert found["exact"] == [*values, None] and found["whole"] == tree["whole"].tolist()
    assert 0.004 < np.abs(found["rounded"] - values).max() <= 0.005


def test_bands_read_as_in_the_reports():
    cases = [(284.72, 77), (0.003512, 0.0001), (3.25, 0), (2.1e9, 2e7), (-0.001, 3), (4e-7, 1e-8)]
    with MiniRacer() as engine:
        engine.eval(program("text.js"))
        assert [engine.call("withBand", *case) for case in cases] == [with_band(*case) for case in cases]


def test_the_command_writes_one_page_with_the_librarys_licence(cli, tmp_path):
    sinks.fitted(field=sinks.NASTY).save(tmp_path / "model")
    status, said, _ = cli("explore", tmp_path / "model", "--out", tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text()
    assert status == 0 and "resistance and its error bar: within" in said
    assert sinks.NASTY not in html and html.count("</script>") == 3 and "Permission is hereby granted" in html
    assert "would overwrite the input" in cli("explore", tmp_path / "model", "--out", tmp_path / "model").err


@pytest.mark.parametrize(
    ("version", "name", "cause"),
    [
        (3, "regressor", "regressor of your own"),
        (3, "inputs", "input fields"),
        (3, "topologies", "several topologies"),
        (1, "rbf", "format 1"),
    ],
)
def test_a_model_without_a_page_is_refused_by_name(version, name, cause, cli, tmp_path):
    status, _, said = cli("explore", stored(version, name), "--out", tmp_path / "page.html")
    assert status == 2 and cause in said and str(stored(version, name)) in said and not list(tmp_path.iterdir())
    assert cause in am.OMMGP.load(stored(version, name))._repr_html_()


def test_a_notebook_shows_a_model_and_an_alignment(blank_reports):
    def shown(result):
        return unescape(DisplayFormatter().format(result)[0]["text/html"])

    assert "Aligned frame" in shown(am.OMMGP.load(stored(3, "design"))) and "Aligned frame" in shown(sinks.fitted())
    assert "OMMGP" in shown(am.OMMGP("u"))
    alignment = am.align(family(jet, designs(4)), "u", settings=BRIEF, reference=am.ReferenceSettings(coarse_cells=60))
    assert "What alignment gained" in shown(alignment)
