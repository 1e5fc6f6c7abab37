import numpy as np
import pytest
from families import grid

import adjmorph as am
from adjmorph.data.loading import Wanted, load_samples
from adjmorph.runtime.progress import Progress

POINTS, CELLS = grid(3, 3)
RAMP = POINTS[:, 0]


def square(name, values=RAMP, **options):
    return am.Snapshot(POINTS, CELLS, {"u": values}, name=name, **options)


def load(snapshots):
    return load_samples(snapshots, Wanted(["u"]), comm=None, progress=Progress()).samples


def test_the_odd_sample_is_named():
    with pytest.raises(am.InputError, match="^a: has 2 components in field 'u'; the others have 1 components"):
        load([square("a", POINTS), square("b"), square("c")])


def test_a_field_that_is_zero_in_every_sample_is_refused():
    zeros = np.zeros(len(POINTS))
    assert len(load([square("a", zeros), square("b")])) == 2
    with pytest.raises(am.InputError, match="^a and the other samples: field 'u' is zero everywhere"):
        load([square("a", zeros), square("b", zeros)])


def test_numbered_tags_are_dropped_if_the_samples_have_unlike_tags():
    tags = {"inlet": [0, 1, 2], "1": [6, 7, 8]}
    alike = load([square("a", tags=tags), square("b", tags=tags)])
    unlike = load([square("a", tags=tags), square("b", tags=tags | {"2": [0, 3, 6]})])
    assert [list(sample.tags) for sample in alike.gather()] == [["1", "inlet"], ["1", "inlet"]]
    assert [list(sample.tags) for sample in unlike.gather()] == [["inlet"], ["inlet"]]
