"""Return levels as a sentence and as a table."""

import pandas as pd

from jtrawl.plot.pages import page


def headline(levels: pd.DataFrame, units: str | None, year: object = None) -> str:
    """The level of the longest period."""
    period, digits = levels.index.max(), page.digits_for(levels["level"])
    last = levels.loc[[period]]
    limits = f", with a {levels.attrs['level']:.0%} interval of {page.spans(last, digits).iloc[0]}"
    return (
        f"The {period:g}-year level{f' for {year}' * (year is not None)} is {digits.format(last['level'].iloc[0])}"
        f"{f' {units}' * bool(units)}{limits * bool(last['lower'].notna().all())}."
    )


def meaning(levels: pd.DataFrame, sign: int) -> str:
    extreme = "highest value of a year exceeds" if sign > 0 else "lowest value of a year falls below"
    return (
        "The T-year level is passed once in T years on average, a cluster counting once."
        if levels.attrs["recurrence"]
        else f"The T-year level is the one that the {extreme} with probability 1/T."
    ) + " That chance is averaged over the uncertainty of the parameters." * levels.attrs["predictive"]


def level_table(levels: pd.DataFrame, units: str | None, **others: pd.Series) -> str:
    digits = page.digits_for(levels["level"])
    columns = {
        f"Level ({units})" if units else "Level": levels["level"],
        f"{levels.attrs['level']:.0%} interval": page.spans(levels, digits),
    }
    return page.table(by_period(pd.DataFrame(columns | others)), digits, "levels")


def by_period(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index="{:g}".format).rename_axis("Period (years)")
