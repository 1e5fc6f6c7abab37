"""Every call and command that a release accepted is still accepted, and means the same."""

import json
from pathlib import Path

import pytest
from release.interface import REQUIRED, command_line, python_interface

STORED = Path(__file__).parents[1] / "stored"
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(STORED.glob("interface-*.json"))}
# Of several, all but the last were dropped in silence. One alone means what it did.
NOW_REPEATED = {"--minimise", "--minimize", "--maximise", "--maximize"}


def pinned(part):
    return [
        pytest.param(name, entry, id=f"{release}-{name}")
        for release, interface in RELEASES.items()
        for name, entry in interface[part].items()
    ]


def assert_accepts_the_old_calls(now, then):
    assert now["positional"][: len(then["positional"])] == then["positional"]
    for name, default in now["defaults"].items():
        old_default = then["defaults"].get(name)
        if old_default is None:
            assert default != REQUIRED, f"the new argument {name} has no default"
        elif old_default != REQUIRED:
            assert default == old_default, f"the default of {name} has changed"
    assert set(then["defaults"]) <= set(now["defaults"])


@pytest.mark.parametrize(("name", "then"), pinned("python"))
def test_a_public_name_keeps_its_arguments_and_members(name, then):
    now = python_interface()[name]
    if "call" in then:
        assert_accepts_the_old_calls(now["call"], then["call"])
    for part in ("bases", "fields"):
        assert set(then.get(part, [])) <= set(now.get(part, []))
    for member, call in then.get("members", {}).items():
        if call is None:
            assert now["members"][member] is None
        else:
            assert_accepts_the_old_calls(now["members"][member], call)


@pytest.mark.parametrize(("command", "then"), pinned("commands"))
def test_a_command_keeps_its_flags(command, then):
    now = command_line()[command]
    for flag, old in then.items():
        new = now[flag]
        for key in ("type",) if flag in NOW_REPEATED else ("action", "type", "default"):
            assert new[key] == old[key], f"the {key} of {flag} has changed"
        assert set(old["choices"]) <= set(new["choices"]) and bool(new["choices"]) <= bool(old["choices"])
    required = {flag for flag, argument in now.items() if argument["required"]}
    assert required <= {flag for flag, argument in then.items() if argument["required"]}
    assert [flag for flag in now if flag in then and flag[0] != "-"] == [flag for flag in then if flag[0] != "-"]


@pytest.mark.parametrize(
    "broken",
    [
        {"positional": ["b", "a"], "defaults": {"a": REQUIRED, "b": "1"}},
        {"positional": ["a", "b"], "defaults": {"a": REQUIRED, "b": "2"}},
        {"positional": ["a", "b"], "defaults": {"a": REQUIRED, "b": "1", "c": REQUIRED}},
        {"positional": ["a"], "defaults": {"a": REQUIRED, "b": "1"}},
    ],
    ids=["reordered", "other default", "new and required", "keyword only"],
)
def test_the_comparison_notices_a_break(broken):
    with pytest.raises(AssertionError):
        assert_accepts_the_old_calls(broken, {"positional": ["a", "b"], "defaults": {"a": REQUIRED, "b": "1"}})
