"""Dynamic population microsimulation: forecast the rates, and simulate every person."""

import sys

import lazy_loader

from microsim.moved import MovedModules

# The public names are listed in __init__.pyi. Each is imported on first use, so that the command
# line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path.append(MovedModules())
