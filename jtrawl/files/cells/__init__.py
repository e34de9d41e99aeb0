"""Cells of text, and tables of them, before any column has a role."""
