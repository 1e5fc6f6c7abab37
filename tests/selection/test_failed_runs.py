import json

import numpy as np
import pytest
from families import with_results
from small_families import PLAIN, designs, family, jet, on_quads

import adjmorph as am
from adjmorph.data.failures import stopped_early
from adjmorph.data.survey import Survey

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")
NEW = family(jet, designs(5, seed=1))


def checkered(sample):
    sample.fields["u"] += 2 * (-1) ** np.arange(len(sample.points))


FAULTS = {
    "blown up": (lambda sample: sample.fields["u"].put(range(20, 25), 1e12), "its field 'u' reaches 1e\\+12"),
    "near overflow": (lambda sample: sample.fields.update(u=1e200 * sample.fields["u"]), "too large to compute with"),
    "in other units": (lambda sample: sample.fields.update(u=1000 * sample.fields["u"]), "reaches 1"),
    "oscillating": (checkered, "at a single node"),
    "not a number": (lambda sample: sample.fields["u"].put(3, np.nan), "NaN or infinite at node 3"),
    "a penalty": (lambda sample: setattr(sample, "scalars", {"drag": 9999}), "its 'drag' is 9999"),
    "no result": (lambda sample: setattr(sample, "scalars", {"drag": np.nan}), "'drag' is nan"),
}


def broken(fault, count=12):
    samples = family(on_quads(lambda x, y, a, b: a * np.sin(2 * b * x + y), 16, 8), designs(count))
    FAULTS[fault][0](samples[3])
    return samples


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_run_is_named_and_spoils_nothing(fault):
    samples = broken(fault)
    with pytest.warns(am.AdjmorphWarning, match=f"run_03 is left out: .*{FAULTS[fault][1]}"):
        model = PLAIN.fit(samples, "u", scalars="drag")
    without = PLAIN.fit(samples[:3] + samples[4:], "u", scalars="drag")
    assert list(model.left_out_) == ["run_03"] and not without.left_out_
    assert model.evaluate(samples[:2]) == without.evaluate(samples[:2])


def test_several_do_not_hide_each_other():
    samples = family(jet, designs(20))
    for number, factor in ((2, 30), (9, 200), (15, 1e5)):
        samples[number].fields["u"] = factor * samples[number].fields["u"]
    assert list(PLAIN.fit(samples, "u").left_out_) == ["run_02", "run_09", "run_15"]


SOUND = {
    "loads over decades": (lambda x, y, a, b: 10 ** (5 * a) * np.sin(b * x), designs(8)),
    "one high load": (lambda x, y, a, b: a * np.sin(b * x), [*designs(9), {"a": 100, "b": 1.5}]),
    "one with no load": (lambda x, y, a, b: a * np.sin(b * x), [*designs(9), {"a": 0, "b": 1.5}]),
    "one with only rounding": (lambda x, y, a, b: a * x + 1e-12 * np.sin(1e4 * x * y), [*designs(9), {"a": 0, "b": 1}]),
    "buckling": (lambda x, y, a, b: x * (0.01 * a + max(a + b - 3.45, 0) ** 0.5), designs(20)),
    "a resonance": (lambda x, y, a, b: np.sin(b * x) / np.hypot(a - 1.5, 0.01), designs(20)),
    "a shock in one": (lambda x, y, a, b: b * x + (a > 1.9) * (x > 0.5), designs(10)),
}


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_family_loses_none(case):
    field, rows = SOUND[case]
    assert not PLAIN.fit(family(on_quads(field), rows), "u").left_out_


def test_a_parameter_at_zero_excuses_nothing_and_all_keeps_only_what_has_values():
    samples = family(on_quads(lambda x, y, a, b: a + b * x), [row | {"a": k} for k, row in enumerate(designs(12))])
    samples[0].fields["u"] *= 1e6
    samples[5].fields["u"][0] = np.inf
    assert list(PLAIN.fit(samples, "u").left_out_) == ["run_00", "run_05"]
    assert list(PLAIN.fit(samples, "u", keep="all").left_out_) == ["run_05"]
    with pytest.raises(am.InputError, match="run_05: field 'u' is NaN or infinite"):
        PLAIN.fit(samples, "u", keep="run_05")


def test_a_run_that_was_asked_to_be_short_stays():
    surveys = [Survey("name", "run", "file", {"T": end}, {}, (0, float(np.float32(end)))) for end in [*[0.3] * 9, 0.1]]
    assert not stopped_early(surveys)


def test_repeats_count_once():
    once = family(jet, designs(6))
    thrice = family(jet, 3 * designs(6))
    thrice[7].fields["u"] = (1 + 1e-7) * thrice[7].fields["u"]
    model = PLAIN.fit(thrice, "u")
    assert len(model.left_out_) == 12 and model.left_out_["run_07"] == "it repeats run_01"
    assert model.evaluate(NEW) == PLAIN.fit(once, "u").evaluate(NEW)


def test_the_same_inputs_with_other_results_point_to_a_missing_parameter():
    samples = family(jet, [{"a": a, "b": b} for b in (1, 1.3, 1.6, 2) for a in (1, 5, 9)])
    for sample in samples:
        del sample.parameters["a"]
    with pytest.warns(am.AdjmorphWarning, match="have the same inputs and other results: the table lacks a parameter"):
        assert not am.OMMGP("u", recipe=PLAIN).fit(samples).left_out_


@pytest.mark.parametrize(
    ("usual", "odd", "is_named"),
    [
        ((0, 0.5, 1), (0, 0.3, 0.6), True),
        ((0, 100, 200), (0, 100), True),
        ((0, 100, 200), (0, 100, 137), False),  # a steady solver that has converged
        ((0, 0.5, 1), (0, 0.5, 0.99999), False),
        ((0, 0.5, 1), (0, 0.5, 2), False),
    ],
)
def test_a_run_that_stops_early(usual, odd, is_named):
    surveys = [Survey("name", "run", "file", {}, {}, times) for times in [*[usual] * 7, odd]]
    assert list(stopped_early(surveys)) == [7] * is_named


def test_an_outlier_that_is_kept_leaves_an_extrapolation_finite():
    samples = family(jet, designs(12))
    samples[3].fields["u"] = 1e-30 * samples[3].fields["u"]
    model = am.Recipe(field=am.Normalised(am.PODRegressor(4))).fit(samples, "u", keep="all")
    assert np.abs(model.predict({"a": 2.2, "b": 0.8}).fields["u"]).max() < 20


def test_two_samples_are_refused_and_three_get_a_warning():
    with pytest.raises(am.InputError, match="a fit needs 3 samples"):
        am.OMMGP("u").fit(family(jet, designs(2)))
    with pytest.warns(am.AdjmorphWarning, match="rest on only 3 runs"):
        model = am.OMMGP("u").fit(family(jet, designs(3)))
    assert np.isfinite(model.predict(NEW[0]).fields["u_std"]).all()


def test_the_commands_show_them_and_can_keep_or_skip_any(tmp_path, cli):
    samples = broken("in other units", count=7)
    for sample in samples:
        sample.fields["unused"] = np.full(len(sample.points), np.nan)
    data, model = with_results(samples, tmp_path / "data") or tmp_path / "data", tmp_path / "model"
    status, out, said = cli("inspect", data)
    assert status == 0 and "would leave out run_03: its field 'u' reaches" in out and "'unused' is NaN" in said
    assert [bool(one["suspect"]) for one in json.loads(cli("inspect", data, "--json").out)["samples"]][2:5] == [0, 1, 0]

    def fit(*options):
        status, out, said = cli("fit", data, "--field", "u", "--out", model, *options)
        assert status == 0, said
        return out, json.loads(cli("inspect", model, "--json").out)

    out, listed = fit("--recipe", "mmgp")
    assert "left out: run_03" in out and list(listed["left_out"]) == ["run_03"] and listed["sample_count"] == 6
    assert listed["left_out"]["run_03"].split("reaches")[1].split(",")[0] in (tmp_path / "model.html").read_text()
    _, listed = fit("--recipe", "mmgp", "--keep", "run_03", "--skip", "run_05")
    assert listed["samples"] == [f"run_0{k}" for k in (0, 1, 2, 3, 4, 6)]
    assert "run_03" in fit("--recipe", model)[1]["samples"]
    for flag in ("--keep", "--skip"):
        assert "no sample or run 'run_9'" in cli("fit", data, "--field", "u", "--out", model, flag, "run_9").err


def test_inspect_shows_when_each_run_ended(tmp_path, cli):
    for number, sample in enumerate(family(jet, designs(5))):
        am.write_snapshots([sample], tmp_path / sample.name)
        times = (0, 0.6) if number == 2 else (0, 1.5)
        steps = "".join(f'<DataSet timestep="{time}" file="{sample.name}.vtu"/>' for time in times)
        (tmp_path / sample.name / "out.pvd").write_text(f"<VTKFile><Collection>{steps}</Collection></VTKFile>")
    out = cli("inspect", tmp_path).out
    assert "end time" in out and "would leave out run_02: it ends at time 0.6, where the others reach 1.5" in out
