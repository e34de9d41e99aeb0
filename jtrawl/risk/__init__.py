"""Return levels, periods, risks and ratios, all read from one curve: the yearly rate of passing a value."""
