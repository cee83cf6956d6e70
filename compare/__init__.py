"""Mean field, simulation and the paper, side by side."""

import sys

import lazy_loader

# Names load on first use, so that no command waits for them to show its --help.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Earlier releases pickled `Results` under these modules.
for _former in ("_documents", "_sweeps", "_sweeps.loading"):
    sys.modules[f"{__name__}.{_former}"] = sys.modules[__name__]
