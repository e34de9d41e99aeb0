"""Derivatives, the trust region, compiling, caching and threads. It knows no statistics."""
