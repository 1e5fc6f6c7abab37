"""``adjmorph score``."""

import json
from argparse import Namespace
from dataclasses import asdict

from adjmorph.cli.output import print_table
from adjmorph.cli.samples import given_family, one_by_one
from adjmorph.surrogate.ommgp import OMMGP
from adjmorph.surrogate.scoring import Score

HEADER = ["field", "RRMSE", "in 95% band", "worst", "worst sample"]


def _row(field: str, score: Score) -> list[str]:
    worst_sample = max(score.samples, key=lambda name: score.samples[name])
    return [field, f"{score.rrmse:.3g}", f"{score.coverage_95:.1%}", f"{score.worst:.3g}", worst_sample]


def run(options: Namespace) -> None:
    family = given_family(options)
    scores = OMMGP.load(options.model).evaluate(one_by_one("scoring", family))
    if options.json:
        print(json.dumps({"fields": {field: asdict(score) for field, score in scores.items()}}, indent=1))
    else:
        print_table([HEADER, *(_row(field, score) for field, score in scores.items())])
