"""A heat sink with a whole number and a word among its inputs, and a vector among its outputs."""

from functools import cache

import numpy as np
from families import grid

import adjmorph as am

POINTS, CELLS = grid(6, 4)
NASTY = '</script><img src=x onerror="document.title=1">&amp;$a'
CONDUCTIVITY = {"steel": 1.0, NASTY: 2.5}


def resistance(fins, flow, metal):
    return (4 / fins + 0.2 * fins) / CONDUCTIVITY[metal] + (flow - 1.4) ** 2


@cache
def fitted(flow_name="flow", field="flux", scalar="resistance"):
    samples = []
    for k, flow in enumerate(np.random.default_rng(0).permutation(np.linspace(1, 2, 30))):
        fins, metal = 2 + k // 2 % 5, list(CONDUCTIVITY)[k % 2]
        value = resistance(fins, flow, metal)
        fields = {field: np.c_[value * POINTS[:, 0], flow * POINTS[:, 1]]}
        parameters = {"fins": fins, flow_name: flow}
        samples.append(am.Snapshot(POINTS, CELLS, fields, parameters, name=f"{NASTY}{k}", scalars={scalar: value}))
        samples[-1].words = {"metal": metal}
    process = am.GaussianProcess()
    return am.Recipe(field=am.PODRegressor(2, process), scalar=process).fit(samples, field, scalars=scalar)
