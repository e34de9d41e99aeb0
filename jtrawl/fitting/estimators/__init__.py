"""Other ways to an estimate than Newton's method on the whole pairwise likelihood."""
