"""Margins, densities and dependence measures, from any latent process."""
