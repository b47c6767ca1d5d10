"""Clutter mitigation, multiple peaks and high-order moments for cloud radar Doppler spectra.

The names in `__init__.pyi` are the public interface. Everything in submodules may change.
"""

import lazy_loader

# Each name is imported on first use, so that no command waits for libraries that it does not need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
