import re
import warnings
from html.parser import HTMLParser

import meshio
import numpy as np
import pytest
import sinks
from families import box, grid, write_family
from small_families import PLAIN, designs, family, on_quads

import adjmorph as am
from adjmorph.design.influence import influences
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.report.skins import is_of_body


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.draws
def test_names_stay_text_in_files_and_reports(tmp_path, cli):
    name, (points, cells) = '<script>"$\\x$&amp;', grid(6, 6)
    made = [
        am.Snapshot(points, cells, {name: np.exp(-9 * (points[:, 0] - a) ** 2)}, {"a": a}, name=f"<b>$_{a}$")
        for a in (0.3, 0.4, 0.5, 0.6, 0.7)
    ]
    common = [write_family(made, tmp_path / "data"), "--field", name, "--coarse-cells", 100, "--out"]
    assert (
        cli("align", *common, tmp_path / "aligned")[0] == cli("fit", *common, tmp_path / "model", "--no-align")[0] == 0
    )
    assert name in meshio.read(tmp_path / "aligned" / "<b>$_0.3$.vtu").point_data
    for page in (Page(tmp_path / "aligned" / "report.html"), Page(tmp_path / "model.html")):
        assert name in page.text and not {"script", "b", "link"} & {tag for tag, _ in page.tags}
        sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
        assert len(sources) == 5 and all(source.startswith("data:image/png") for source in sources)


@pytest.fixture(scope="module")
def spiked():
    """`a` alone decides the field, and `b` nearly all of the scalar. One run's scalar is far off."""
    made = family(on_quads(lambda x, y, a, b: 1e3 * a * (1 + x), scalar=lambda a, b: 900 * b + 90 * a), designs(16))
    made[5].scalars["drag"] += 150
    for sample in made:
        sample.name += " of a campaign with a rather long name"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", am.AdjmorphWarning)
        return am.OMMGP("u", scalars="drag", align=False, effort="quick").fit(made)


def test_a_report_opens_with_a_verdict_in_the_users_units(spiked, tmp_path, blank_reports):
    am.write_report(spiked, tmp_path / "report.html")
    text = Page(tmp_path / "report.html").text
    verdict, _, rest = text.partition("Contents")
    assert re.search(r"drag: the typical error is \d+, .* The worst miss is 1[456]0 in run_05", verdict)
    assert "Alignment was not tried" in verdict and "adjmorph plan MODEL" in verdict and "RRMSE" not in verdict
    assert re.search(r"Run.*Predicted.*?run_(\d+)", rest)[1] == "05" and not re.search(r"\de\+", text)


def test_the_inputs_that_matter_are_the_closed_forms(spiked):
    shares = influences(spiked)
    assert shares["u"] == pytest.approx({"a": 1, "b": 0}, abs=0.06) and shares["drag"] == pytest.approx(
        {"a": 0.01, "b": 0.99}, abs=0.06
    )
    assert set(influences(sinks.fitted())["flux"]) == {"fins", "flow", "metal"}


def test_no_label_is_clipped(spiked, wake_model):
    of_fields = [am.plot_validation, am.plot_worst, am.plot_fields, am.plot_modes]
    figures = [am.plot_scalar(spiked), *(plot(model) for model in (spiked, wake_model) for plot in of_fields)]
    for figure in figures:
        figure.draw_without_rendering()
        drawn, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
        assert drawn.x0 >= 0 and drawn.y0 >= 0 and drawn.x1 <= width and drawn.y1 <= height
    assert "run_05" in figures[0].axes[1].texts[0].get_text()


def test_a_solid_shows_its_body_or_else_its_boundary():
    mesh = am.Snapshot(*box(7)).mesh
    points, cells = mesh.points, mesh.cells
    is_hollow = (np.abs(points[cells].mean(axis=1) - 0.5) < 1 / 6).all(axis=1)
    hollow = SimplexMesh(points, cells[~is_hollow])
    assert hollow.skin_measures()[is_of_body(hollow)].sum() == pytest.approx(6 / 9)
    notched = SimplexMesh(points, cells[(points[cells].mean(axis=1)[:, :2] < 1 / 3).any(axis=1)])
    assert not is_of_body(notched).any()
    made = [am.Snapshot(points, cells, {"u": a * points[:, 0] ** a}, {"a": a}, name=str(a)) for a in (1, 2, 3)]
    assert any(axes.collections and not axes.axison for axes in am.plot_fields(PLAIN.fit(made, "u")).axes)
