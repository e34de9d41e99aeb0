"""Formulas, alignment and design matrices."""
