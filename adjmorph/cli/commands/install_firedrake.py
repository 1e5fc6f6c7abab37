"""``adjmorph install-firedrake``."""

from argparse import Namespace

from adjmorph.install.stack import install_firedrake


def run(options: Namespace) -> None:
    install_firedrake()
