"""The earlier place of names that have moved."""

from nrw._plots.charts.plan import plan_chart

__all__ = ["plan_chart"]
