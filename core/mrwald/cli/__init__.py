"""The command line: the only part of mrwald that talks to a terminal.

Commands import what they need when they run, so that `--help` loads no numerical library.
"""

from mrwald.cli.app import main

__all__ = ["main"]
