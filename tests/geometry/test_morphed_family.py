import numpy as np
import pytest
from families import by_length, stretched

import adjmorph as am

TRAIN, (NEW,) = stretched(6, 0), stretched(1, 1, (31, 5))


def length(snapshot):
    return snapshot.points[:, 0].max()


@pytest.mark.parametrize("morphing", ["rbf", by_length], ids=["ours", "one's own"])
def test_a_stretch_is_found_and_fields_go_there_and_back(morphing):
    family = am.to_reference(TRAIN, am.ReferenceSettings(morphing))
    assert list(family) == TRAIN and family.parameters[:, 0].tolist() == [one.parameters["place"] for one in TRAIN]
    reference = family.reference
    lengths = np.array([length(one) for one in [*TRAIN, NEW]])
    assert length(reference) == lengths[np.abs(lengths[:-1] - lengths[:-1].mean()).argmin()]
    shapes = np.vstack([family.shapes, family.shape_of(NEW)])
    assert shapes == pytest.approx(np.outer(lengths - length(reference), np.polyfit(lengths, shapes, 1)[0]), abs=1e-9)

    ramp = am.Snapshot(NEW.points, NEW.mesh.cells, {"x": NEW.points[:, 0]})
    pulled = family.pull_back(ramp)
    assert pulled.fields["x"] == pytest.approx(reference.points[:, 0] * length(NEW) / length(reference), abs=1e-6)
    assert family.push_forward(pulled, onto=NEW).fields["x"] == pytest.approx(ramp.fields["x"], abs=1e-6)


def test_ones_own_morphing_is_the_one_that_is_used():
    def bent(sample, reference):
        points = by_length(sample, reference)
        return points + (length(sample) - length(reference)) * np.outer(points[:, 1] * (1 - points[:, 1]), [0, 1])

    family = am.to_reference(TRAIN, am.ReferenceSettings(bent))
    places = am.Snapshot(family.reference.points, family.reference.mesh.cells, {"x": family.reference.points})
    assert family.push_forward(places, onto=NEW).fields["x"] == pytest.approx(bent(NEW, family.reference))


@pytest.mark.parametrize(
    ("morphing", "cause"),
    [
        (lambda sample, reference: sample.points, "leaves its boundary"),
        (lambda sample, reference: sample.points[:3], "must give finite points"),
        (lambda sample, reference: by_length(sample, reference) * [1, -1] + [0, 1], "folds its mesh"),
    ],
)
def test_a_wrong_one_is_refused(morphing, cause):
    with pytest.raises(am.InputError, match=f"case_0_.*your morphing {cause}"):
        am.to_reference(TRAIN, am.ReferenceSettings(morphing))
