"""Editing the files of models and alignments, as a person or a faulty program might."""

import copy
import io
import json
import zipfile

import numpy as np

STRANGERS = [
    None,
    True,
    0,
    1,
    -1,
    3,
    10**6,
    10**400,
    0.5,
    -2.5,
    1e300,
    float("nan"),
    "",
    "x",
    "a\nb",
    [],
    [1],
    {},
    {"a": 1},
]


def unpack(path):
    """The index, and the bytes of the other members."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return json.loads(members.pop("index.json")), members


def pack(path, index, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"index.json": json.dumps(index)}).items():
            archive.writestr(name, content)
    return path


def _places(node, kind=()):
    """Each container with a key of it, and the keys that lead there, without the numbers of like items."""
    if isinstance(node, dict | list) and not (isinstance(node, dict) and "$array" in node):
        for key in node if isinstance(node, dict) else range(len(node)):
            own = (*kind, key if isinstance(key, str) else type(node[key]).__name__)
            yield own, node, key
            yield from _places(node[key], own)


def _spoilt(member, rng):
    array = np.load(io.BytesIO(member))
    choice = rng.integers(3)
    if choice == 0 and array.size and array.dtype.kind == "i":
        array.flat[rng.integers(array.size)] = rng.choice([-1, 10**8])
    else:
        array = array[1:] if choice == 1 else array[None]
    np.save(written := io.BytesIO(), array)
    return written.getvalue()


def mutant(index, members, rng):
    """With one change, and without the fingerprint that would give it away; and words for that change."""
    index, members = copy.deepcopy(index), dict(members)
    index.pop("sha256", None)
    by_kind = {}
    for kind, container, key in _places(index):
        by_kind.setdefault(kind, []).append((container, key))
    kind = list(by_kind)[rng.integers(len(by_kind))]
    container, key = by_kind[kind][rng.integers(len(by_kind[kind]))]
    value = container[key]
    is_array = isinstance(value, dict) and "$array" in value
    choice = rng.integers(5)
    if choice == 0:
        del container[key]
        change = "deleted"
    elif choice == 1 and isinstance(container, list):
        container.insert(key, value)
        change = "repeated"
    elif choice <= 2 and is_array:
        value["$array"][0] = change = str(rng.choice(list(members)))
    elif choice == 3 and is_array:
        members[value["$array"][0]] = _spoilt(members[value["$array"][0]], rng)
        change = "spoilt"
    elif choice == 3 and type(value) is int:
        container[key] = change = value + int(rng.choice([-1, 1]))
    else:
        container[key] = change = STRANGERS[rng.integers(len(STRANGERS))]
    return index, members, f"{'/'.join(kind)}: {change!r:.20}"
