"""The version of the isingselect distribution."""

__version__ = "0.1.0"
