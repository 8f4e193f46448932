"""Mendelian randomization across ancestries, as a plugin toolkit.

The public names are listed in `__init__.pyi`. They load on first use, so that `mrwald --help`
does not wait for Polars and a run does not wait for matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
