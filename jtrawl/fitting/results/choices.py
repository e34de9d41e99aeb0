"""What was chosen for the user, and why."""

import html
import textwrap


class Choices(dict[str, str]):
    """A sentence for each option that `autofit` chose. It prints as a few lines."""

    def __repr__(self) -> str:
        width = max(map(len, self), default=0) + 4
        lines = (
            textwrap.fill(f"  {name}".ljust(width) + why, 100, subsequent_indent=" " * width)
            for name, why in self.items()
        )
        return "\n".join(lines) or "Nothing was chosen automatically."

    def _repr_html_(self) -> str:
        items = "".join(f"<li><b>{html.escape(name)}</b>: {html.escape(why)}</li>" for name, why in self.items())
        return items and f"<p>Chosen by autofit:</p><ul>{items}</ul>"
