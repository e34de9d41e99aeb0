"""The parameters that can have a formula, and the names of their coefficients."""

MARGIN_FORMULAS = ("xi", "sigma", "kappa")


def coefficient_label(target: str, column: str) -> str:
    return f"{target}.{column}" if target == "xi" else f"log_{target}.{column}"
