"""Formulas that can be read, but would quietly fit something other than what they seem to say."""

import functools
import itertools
import re

import numpy as np

from jtrawl.covariates.formulas import factors_of, names_in, variables
from jtrawl.covariates.harmonics import season_alone, waves
from jtrawl.errors import JtrawlError

_FACTORS = ("name", "python")


@functools.lru_cache(maxsize=256)
def check_meaning(formula: str, categories: frozenset[str]) -> None:
    """Outside I(), the signs of arithmetic combine terms, and a term without a variable is dropped.

    `categories` names the covariates that are text. A saved fit is not checked again, so that it always opens.
    """
    if variables(formula) and (orders := season_alone(formula)):
        waves(np.zeros(0), *orders)  # it checks them
        return
    from formulaic.parser.algos.tokenize import tokenize

    tokens = [(token.token, token.kind.value) for token in tokenize(formula) if token.kind is not None]
    if problem := _constant_term(tokens, formula) or _arithmetic(tokens, categories) or _lost_term(tokens, formula):
        raise JtrawlError(f"In the formula {formula!r}, {problem}")


def _constant_term(tokens: list[tuple[str, str]], formula: str) -> str | None:
    for text, kind in tokens:
        if kind == "python" and not names_in(text, formula):
            return f"{text} uses no covariate, so it is constant. Name one in it, as in log(flow), or remove it."
    return None


def _arithmetic(tokens: list[tuple[str, str]], categories: frozenset[str]) -> str | None:
    for place, (sign, kind) in enumerate(tokens[1:-1], 1):
        (left, left_kind), (right, right_kind) = tokens[place - 1], tokens[place + 1]
        if kind != "operator":
            continue
        if sign in ("**", "^"):
            if len(operands := _operands_before(tokens[:place])) < 2:
                base = next(iter(operands), left)
                base = f"`{base}`" if left_kind == "name" and not base.isidentifier() else base
                return f"{sign} crosses terms and is no power, so it changes nothing. Write I({base}**{right})."
        elif sign in ("*", ":") and left == right:
            return f"{left}{sign}{right} crosses a term with itself, which changes nothing. Write I({left}**2)."
        elif sign == ":" and "value" in (left_kind, right_kind):
            return "a number in an interaction rescales it under the same name. Remove it, or write I(2 * a)."
        elif sign == "/" and not (left.startswith("C(") or left in categories):
            return "/ nests terms in a category and does not divide. Write a ratio as I(a / b)."
    return None


def _operands_before(tokens: list[tuple[str, str]]) -> set[str]:
    """The distinct factors of the last operand, which is one token or a group in brackets."""
    depths = itertools.accumulate((text == ")") - (text == "(") for text, _ in reversed(tokens))
    size = 1 + next((k for k, depth in enumerate(depths) if depth == 0), 0)
    return {text for text, kind in tokens[-size:] if kind in _FACTORS}


def _lost_term(tokens: list[tuple[str, str]], formula: str) -> str | None:
    if not any(kind == "operator" and "-" in text for text, kind in tokens):
        return None
    kept = {re.sub(r"\s", "", factor) for factor in factors_of(formula)}
    for text, kind in tokens:
        if kind in _FACTORS and re.sub(r"\s", "", text) not in kept:
            return f"- removes a term and does not subtract, so {text} is not used. Write a difference as I(a - b)."
    return None
