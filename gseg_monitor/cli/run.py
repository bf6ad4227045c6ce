"""`run`: the daemon."""

from argparse import Namespace

from gseg_monitor.daemon.run import run


def command(arguments: Namespace) -> int:
    return run(arguments.config)
