"""Parameters, pairs, the pairwise log-likelihood with its scores, and the sandwich."""
