"""Saying so, in one line, when Firedrake is needed and absent."""

from importlib.util import find_spec

from adjmorph.errors import AdjmorphError


def require_firedrake(purpose: str) -> None:
    """Raise an error that names the `purpose` and the cure, unless Firedrake is installed."""
    if find_spec("firedrake") is None:
        raise AdjmorphError(f"{purpose} needs Firedrake, which is not installed: run `adjmorph install-firedrake`")
