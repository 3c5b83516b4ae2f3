"""The earlier place of names that have moved."""

from nrw._plots.summary import summaries

__all__ = ["summaries"]
