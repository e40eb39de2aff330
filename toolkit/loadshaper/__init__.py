"""Find the electricity prices that make a neighborhood follow a target load.

The names in `__init__.pyi` are the public interface. They load on first use, so that the command
line starts at once.
"""

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
