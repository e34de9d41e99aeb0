"""Records that are not what a fit assumes: absent rows, lists of events, bounds, and changes of measure."""
