"""What users get from a fit: its numbers, and the ways to show and keep them."""

import os
from typing import Any

from jtrawl.errors import JtrawlError
from jtrawl.fitting.results import storage, summary
from jtrawl.fitting.results.fitted import Fitted


class Fit(Fitted):
    """A fitted model with its data. `sample`, `settings`, `estimate`, `family` and `parameter_map` are internal."""

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values that are valid JSON, with None in place of NaN."""
        return summary.as_dict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as JSON, atomically. `jtrawl.load` reads it back."""
        storage.save(self, path)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)


def require_fit(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise JtrawlError(
            f"Expected the result of jt.fit or jt.autofit, which model a whole series, not {type(fit).__name__}."
        )
    return fit
