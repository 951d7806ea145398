"""The one exception that users are meant to see."""


class HypoError(ValueError):
    """Input that cannot be used. The message gives the cause and the remedy."""
