from html.parser import HTMLParser

import meshio
import numpy as np
import pytest
from families import grid, write_family

import adjmorph as am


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
