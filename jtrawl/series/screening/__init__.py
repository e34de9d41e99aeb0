"""Records that are not what a fit assumes: absent rows, lists of events, and values on a bound."""
