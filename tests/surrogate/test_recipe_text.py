from functools import partial
from pathlib import Path

import numpy as np
import pytest
import sklearn
from families import grid
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import adjmorph as am

STORED = Path(__file__).parents[1] / "stored"
NAMES = {name: getattr(am, name) for name in am.__all__} | {"sklearn": sklearn, "partial": partial, "array": np.array}


def with_every_part():
    settings = am.AlignSettings(
        optimiser=am.SciPy("CG"),
        schedule=[am.Stage(0.1 + 0.2, iterations=np.int64(3))],
        penalty=partial(am.neo_hookean, lam=0.5),
        metric=am.ElasticityMetric,
        hold=['it\'s "the" wall\n', 3],
    )
    process = GaussianProcessRegressor(2 * Matern(np.array([1.0, 2.0]), nu=np.inf) + WhiteKernel())
    recipe = am.Recipe(
        scaling=am.Relevance(True),
        alignment=[am.AlignStep(am.Predictability("stiff"), settings=settings)],
        morphing=am.WholeMorphing(am.PODRegressor(3, process)),
        field=am.Normalised(am.ByRegion(am.PODRegressor(5, make_pipeline(PolynomialFeatures(), am.Committee())), 4)),
    )
    average = am.Average([recipe, am.Recipe.paper(modes=2)], [0.7, 0.3], error_bars={"u": (1, 2e-300, 3, 4, 5)})
    return am.PerOutput({("u", "v"): average, "lift": am.Recipe.mmgp()}, reference=am.ReferenceSettings("rbf", 99))


def test_it_prints_as_the_python_that_makes_it_and_is_read_back(tmp_path):
    recipe = with_every_part()
    recipe.save(tmp_path / "recipe")
    read = am.Recipe.load(tmp_path / "recipe")
    assert repr(read) == repr(recipe) == repr(eval(repr(recipe), NAMES | {"inf": np.inf}))
    (step,) = read.recipes["u", "v"].recipes[0].alignment
    assert (
        step.settings.schedule == [am.Stage(0.1 + 0.2, iterations=3)] and step.settings.penalty.func is am.neo_hookean
    )
    assert max(map(len, repr(recipe).splitlines())) <= 120


def test_the_stored_file_of_format_1_still_means_the_same():
    assert repr(am.Recipe.load(STORED / "recipe-1.txt")) == repr(with_every_part())


def test_ones_own_mesh_is_kept(tmp_path):
    points, cells = grid(4, 3)
    mesh = am.Snapshot(np.c_[points[:, 0], np.full(12, 7.0), points[:, 1]], cells, tags={"left": [0, 1, 2]})
    recipe = am.Recipe(reference=am.ReferenceSettings(fine_mesh=mesh))
    recipe.save(tmp_path / "recipe")
    read = am.Recipe.load(tmp_path / "recipe").reference.fine_mesh
    assert np.array_equal(read.points, mesh.points) and np.array_equal(read.mesh.cells, mesh.mesh.cells)
    assert sorted(read.tags["left"]) == [0, 1, 2] and "points=<array (12, 3)>" in repr(recipe)


def test_ones_own_code_is_named_and_not_written(tmp_path):
    def neo_hookean(phi):
        return am.linear_elastic(phi)

    recipe = am.Recipe(alignment=am.AlignSettings(penalty=neo_hookean))
    assert "penalty=<neo_hookean>" in repr(recipe)
    with pytest.raises(am.InputError, match="recipe: .* a file cannot hold: neo_hookean"):
        recipe.save(tmp_path / "recipe")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is no recipe: line"),
        ("Recipe(\n  shape=POD(modes=3)\n  field=1)", "is no recipe: line 2"),
        ("Recipe(shape=POD(3))", "line 1: name each argument of POD"),
        ("Recipe(shape=POD(nodes=3))", "nodes"),
        ("Recipe(shape=POD(modes=1 + 2))", "only parts"),
        ("POD(modes=3)", "must be one Recipe"),
        ("Recipe(shape=__import__('os').getcwd())", "only parts"),
        ("Recipe(shape=os.system(command='true'))", "names 'os.system'"),
        ("Recipe(shape=read_snapshots(path='.'))", "names 'read_snapshots'"),
        ("Recipe(scalar=sklearn.linear_model.Ridge(alpah=1))", "Ridge has no setting 'alpah'"),
        ("Recipe(shape=POD(modes=1), shape=POD())", "an argument twice"),
        ("Recipe(shape=POD(centre='False'))", "True or False"),
        ("Recipe(alignment=AlignStep(objective=neo_hookean))", "cannot be given as objective"),
        ("Recipe(alignment=AlignSettings(penalty=partial(neo_hookean, nu=1)))", "nu"),
        ("Recipe(alignment=AlignSettings(optimiser=ROL(parameters={'a': 1})))", "a dict where none is allowed"),
        ("# adjmorph recipe, format 2\nRecipe()", "newer"),
        ("[" * 500, "is no recipe"),
        ("Recipe()\0", "is no recipe"),
    ],
)
def test_a_bad_file_is_refused_in_one_line_and_nothing_in_it_is_run(tmp_path, text, cause):
    (tmp_path / "recipe").write_text(text)
    with pytest.raises(am.InputError, match=f"^{tmp_path}/recipe: .*{cause}"):
        am.Recipe.load(tmp_path / "recipe")


def test_a_file_that_windows_saved_is_read(tmp_path):
    (tmp_path / "recipe").write_bytes("\ufeff# mine\r\nRecipe(\r\n\tshape=POD(modes=2),  # α\r\n)\r\n".encode())
    assert am.Recipe.load(tmp_path / "recipe").shape.modes == 2
