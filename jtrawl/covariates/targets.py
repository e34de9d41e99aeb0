"""The parameters that can have a formula, and the names of their coefficients."""

from collections.abc import Collection

MARGIN_FORMULAS = ("xi", "sigma", "kappa")
THRESHOLD_FORMULAS = ("threshold", "factor")  # the whole tail shifts, or it scales


def target_label(target: str) -> str:
    """What a formula is linear in."""
    return target if target in ("xi", "threshold") else f"log_{target}"


def coefficient_label(target: str, column: str) -> str:
    return f"{target_label(target)}.{column}"


def factor_label(tied: str) -> str:
    """The factor's coefficient that this one of σ follows."""
    return coefficient_label("factor", tied.partition(".")[2])


def threshold_target(targets: Collection[str]) -> str | None:
    """The one of these that moves the threshold."""
    return next((name for name in THRESHOLD_FORMULAS if name in targets), None)
