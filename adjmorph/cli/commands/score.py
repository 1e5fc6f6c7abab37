"""``adjmorph score``."""

import json
from argparse import Namespace
from dataclasses import asdict

from adjmorph.cli.output import print_table
from adjmorph.cli.samples import given_family, one_by_one
from adjmorph.selection.ommgp import OMMGP
from adjmorph.surrogate.scoring import Score, per_cent

HEADER = ["in 95% band", "worst", "worst sample", "relative L²", "largest error"]


def _row(field: str, score: Score) -> list[str]:
    worst_sample = max(score.samples, key=lambda name: score.samples[name])
    relative = [f"{score.rrmse:.3g}", f"{score.coverage_95:.1%}", f"{score.worst:.3g}"]
    return [field, *relative, worst_sample, per_cent(score.relative_l2), str(score.largest)]


def run(options: Namespace) -> None:
    family = given_family(options)
    model = OMMGP.load(options.model)
    scores = model.evaluate(one_by_one("scoring", family))
    scalars = {name: scores[name] for name in model.model_.scalars}
    fields = {name: score for name, score in scores.items() if name not in scalars}
    if options.json:
        parts = {"fields": fields} | ({"scalars": scalars} if scalars else {})
        print(json.dumps(parts, default=asdict, indent=1))
        return
    for header, part in ((["field", "RRMSE"], fields), (["scalar", "error / spread"], scalars)):
        if part:
            print_table([[*header, *HEADER], *(_row(name, score) for name, score in part.items())])
