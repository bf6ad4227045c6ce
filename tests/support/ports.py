"""Loopback ports for servers that must be told their port before they start."""

import itertools
import os
import socket

# Below the range that the kernel hands to clients, so none takes a port while its server restarts.
_FIRST, _PER_PROCESS, _BLOCKS = 12_000, 200, 100
_offsets = itertools.cycle(range(_PER_PROCESS))


def free_port():
    """A port from this process's own block, which parallel test workers do not share."""
    block = _FIRST + os.getpid() % _BLOCKS * _PER_PROCESS
    for offset in itertools.islice(_offsets, _PER_PROCESS):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", block + offset))
            except OSError:
                continue
        return block + offset
    raise RuntimeError(f"no free port from {block} up")
