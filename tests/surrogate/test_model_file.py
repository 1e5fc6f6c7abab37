import json
import zipfile

import meshio
import numpy as np
import pytest
from families import run, write_family

import adjmorph as am

pytestmark = pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning")


def test_commands_predict_and_score_without_firedrake(tmp_path, wake_model, unseen):
    wake_model.save(path := tmp_path / "model")
    data = write_family(unseen, tmp_path / "new")
    program = (
        "import sys; sys.modules['firedrake'] = None; from adjmorph.cli.main import main; "
        "assert not main(['predict', *sys.argv[1:], '--out', sys.argv[1] + '-out']); "
        "sys.exit(main(['score', *sys.argv[1:], '--json']))"
    )
    result = run("-c", program, path, data)
    assert result.returncode == 0, result.stderr
    written = [meshio.read(tmp_path / "model-out" / f"{sample.name}.vtu").point_data for sample in unseen]
    assert np.array_equal(written[0]["wake_std"], wake_model.predict(unseen[0]).fields["wake_std"])
    squares = [
        np.mean((found["wake"] - s.fields["wake"]) ** 2) / s.fields["wake"].max() ** 2
        for found, s in zip(written, unseen, strict=True)
    ]
    assert json.loads(result.stdout.split("\n", 1)[1])["fields"]["wake"]["rrmse"] == pytest.approx(
        np.sqrt(np.mean(squares))
    )
    assert am.OMMGP.load(path).validation_ == wake_model.validation_


def test_damaged_and_newer_model_files(tmp_path, wake_model):
    wake_model.save(path := tmp_path / "model")
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:]):
        path.write_bytes(damaged)
        with pytest.raises(am.InputError, match="model: damaged"):
            am.OMMGP.load(path)
    for version, cause in ((99, "format 99 is newer"), (1, "is a damaged model")):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("index.json", json.dumps({"format": "adjmorph model", "version": version, "content": {}}))
        with pytest.raises(am.InputError, match=cause):
            am.OMMGP.load(path)
