"""The earlier place of names that have moved."""

from nrw._plots.charts.shielding import sheets_of, subject, summary

__all__ = ["sheets_of", "subject", "summary"]
