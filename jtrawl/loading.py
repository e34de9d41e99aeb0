"""Reading any fit that was saved as JSON."""

import os
from typing import Any

from jtrawl.bayes import posterior
from jtrawl.bayes import result as draws
from jtrawl.durations import result as durations
from jtrawl.fitting.results import storage
from jtrawl.fitting.results.documents import read_document
from jtrawl.fitting.results.result import Fit
from jtrawl.maxima import storage as maxima
from jtrawl.maxima.result import as_result


def load(path: str | os.PathLike[str]) -> Any:
    """Read a fit that its `save` method wrote. A latent process of your own must be defined or imported first.

    Args:
        path: The JSON file.

    Returns:
        The fit, of the kind that was saved: from `fit`, `autofit`, `posterior`, `fit_maxima` or `fit_durations`.

    Example:
        >>> import tempfile
        >>> fit = jt.fit_maxima(np.random.default_rng(0).gumbel(300, 100, 60))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/peaks.json")
        ...     jt.load(f"{folder}/peaks.json").params == fit.params
        True
    """
    document = read_document(path)
    if document.get("format") == maxima.FORMAT.name:
        return as_result(maxima.FORMAT.open(document, path, maxima.restore))
    if document.get("format") == durations.FORMAT.name:
        return durations.FORMAT.open(document, path, durations.restore)
    if document.get("format") == draws.FORMAT.name:
        return draws.FORMAT.open(document, path, posterior.restore)
    return Fit(*storage.FORMAT.open(document, path, storage.restore).parts)
