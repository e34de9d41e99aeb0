"""Help in the usual notation: `FILE` and `--json`, where recent Typer writes `{FILE} <str>` and `--json <bool>`."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


class _WithoutTypeNames:
    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if parameter.param_type_name == "argument" or parameter.is_flag:
                parameter.display_type_rich = lambda ctx: None
        return parameters

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = super().collect_usage_pieces(ctx)  # type: ignore[misc]
        return [piece.strip("{}").replace("[[", "[").replace("]]", "]") for piece in pieces]


class Command(_WithoutTypeNames, TyperCommand):
    pass


class Group(_WithoutTypeNames, TyperGroup):
    pass
