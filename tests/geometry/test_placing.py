"""Samples that are shifted, turned and mirrored at random, beside the same ones as they were made."""

from functools import cache

import numpy as np
import pytest
import shapes
from families import grid, write_family
from scipy.stats import ortho_group
from small_families import PLAIN, designs, family

import adjmorph as am

NEW = [{"a": 1.4, "b": 1.6}, {"a": 1.7, "b": 1.3}]


def with_fields(points, cells, a, b):
    x, y, z = np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).T
    flow = np.c_[a + y * z, b * x, x * y][:, : points.shape[1]]
    return {"points": points, "cells": cells, "fields": {"heat": a * x + b * y**2, "flow": flow}}


def bracket(a, b):
    outline = np.array([[0, 0], [2, 0], [2, 0.4 * a], [0.4 * b, 0.4 * a], [0.4 * b, 1.3], [0, 1.3]])
    return with_fields(*shapes.planar(outline, [shapes.ellipse((1.5, 0.2), (0.08, 0.08), 12)], 0.15), a, b)


def block(a, b):
    points, cells = shapes.slanted_block(10 + 10 * a, size=0.5)
    return with_fields(points * [1, 0.6, 1] + np.outer(points[:, 1], [0.2 * b, 0, 0]), cells, a, b)


def shell(a, b):
    points, cells = grid(9, 7)
    x, y = points.T
    return with_fields(np.c_[2 * x, y * (1 + 0.5 * x), 0.2 * a * x**2 + 0.1 * b * y**2], cells, a, b)


def scattered(snapshots, seed, mirrors=True):
    """With a tensor and a spin too, which are made from the flow and the place."""
    rng, found = np.random.default_rng(seed), []
    for one in snapshots:
        space = one.points.shape[1]
        rotation = ortho_group.rvs(space, random_state=rng) if seed else np.eye(space)
        rotation[0] *= 1 if mirrors else np.linalg.det(rotation)
        spokes, flow = one.points @ rotation.T, one.fields["flow"] @ rotation.T
        stress = flow[:, :, None] * flow[:, None]
        fields = {"heat": one.fields["heat"], "flow": flow, "stress": stress[:, *np.triu_indices(space)]}
        fields["spin"] = np.cross(*(np.pad(rows, [(0, 0), (0, 3 - space)]) for rows in (spokes, flow)))[
            :, 6 - 2 * space :
        ]
        points = spokes + bool(seed) * rng.normal(0, 5, space)
        found.append(am.Snapshot(points, one.grid.cells, fields, one.parameters, tags=one.tags, name=one.name))
    return found


@cache
def made(solve):
    return family(solve, designs(8)), family(solve, NEW)


@cache
def fitted(solve, placement="mirrored"):
    recipe = PLAIN.with_reference(am.ReferenceSettings(placement=placement))
    samples = scattered(made(solve)[0], seed=int(placement != "alike"), mirrors=placement == "mirrored")
    return recipe.fit(samples, ["heat", "flow", "stress", "spin"])


@pytest.mark.parametrize(
    ("solve", "placement"), [(bracket, "turned"), (bracket, "mirrored"), (block, "mirrored"), (shell, "mirrored")]
)
def test_scattered_samples_are_predicted_about_as_well(solve, placement, tmp_path):
    fitted(solve, placement).save(tmp_path / "model")
    new = made(solve)[1]
    scores = am.OMMGP.load(tmp_path / "model").evaluate(scattered(new, 2, mirrors=placement == "mirrored"))
    for name, alike in fitted(solve, "alike").evaluate(scattered(new, 0)).items():
        assert scores[name].rrmse < 1.5 * alike.rrmse + 0.005


def test_quantities_and_morphings_are_where_the_sample_lies():
    model, (new, _) = fitted(bracket), scattered(made(bracket)[1], 3)
    names = ["area", "value(heat, {}, {})".format(*new.points[40]), "integral(flow[0])"]
    found = am.predict_outputs(model, [new], names, std=False)
    true = [new.measure, new.fields["heat"][40], new.mesh.node_weights() @ new.fields["flow"][:, 0]]
    assert [found[name].item() for name in names] == pytest.approx(true, rel=0.01, abs=0.01)
    morphing = model.predict_morphing(new, "heat")
    reached = morphing.points[:, :2] + morphing.fields["displacement"][:, :2]
    assert np.array([reached.min(axis=0), reached.max(axis=0)]) == pytest.approx(
        np.array([new.points.min(axis=0), new.points.max(axis=0)]), abs=1e-3
    )


def test_a_design_is_a_sample_like_any_other():
    model = fitted(bracket)
    design = model.predict(NEW[0])
    assert design.measure == pytest.approx(made(bracket)[1][0].measure, rel=2e-3)
    assert model.evaluate([design])["flow"].rrmse < 2e-3
    with pytest.raises(am.InputError, match="derivatives only for designs"):
        am.differentiate(model, "heat", design)


def test_tags_tell_the_ends_of_a_symmetric_part():
    def strip(a, b, tags):
        points, cells = grid(7 + int(1e3 * a) % 3, 5)
        return with_fields(points * [1 + a, 1], cells, a, b) | {
            "tags": {"root": np.flatnonzero(points[:, 0] == 0)} if tags else {}
        }

    recipe = PLAIN.with_reference(am.ReferenceSettings(placement="turned"))
    tagged, bare = (
        scattered(family(lambda a, b, tags=tags: strip(a, b, tags), designs(9)), 1, False) for tags in (1, 0)
    )
    assert recipe.fit(tagged[1:], "flow").evaluate(tagged[:1])["flow"].rrmse < 0.01
    with pytest.warns(am.AdjmorphWarning, match="fit as well if turned otherwise"):
        recipe.fit(bare, "flow")


def test_the_option_is_suggested_and_then_taken(cli, tmp_path):
    folder = write_family(scattered(made(bracket)[0], 1, mirrors=False), tmp_path / "runs")
    arguments = "fit", folder, "--field", "flow", "--recipe", "mmgp", "--shape-modes", "2", "--out", tmp_path / "model"
    assert "--placement turned" in cli(*arguments).err
    assert "--placement" not in cli(*arguments, "--placement", "turned").err
    assert "it may be turned" in cli("inspect", tmp_path / "model").out


def test_an_alignment_refuses_it():
    with pytest.raises(am.InputError, match="only a fit"):
        am.align(made(bracket)[0], "heat", reference=am.ReferenceSettings(placement="turned"))
