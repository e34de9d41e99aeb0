"""Figures and the HTML report. Each figure takes and returns axes; matplotlib is imported on first use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
