"""Mean-field theory for the bit-string models: the kernel, the closures and their fixed points.

The equations in SymPy are in `meanfield.symbolic`, which is imported on its own.
"""

import lazy_loader

# The names in __init__.pyi load on first use, so that --help does not wait for NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
