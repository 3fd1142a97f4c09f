"""Spike trains in, networks out. Start with :func:`read_recording` and :func:`analyze`."""

import lazy_loader

from mscore._base.version import __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["__version__"]
