"""What jtrawl raises and warns. Every message names the cause and the remedy."""


class JtrawlError(ValueError):
    """Bad input or an invalid option."""


class DataError(JtrawlError):
    """A series or file that cannot be used as it is."""


class TooFewExceedances(DataError):
    """The threshold leaves too little data to fit."""


class JtrawlWarning(UserWarning):
    """A result that needs a second look, or a repair made to the data."""
