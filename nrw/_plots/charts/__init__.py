"""The types of chart. Each file here lists its own in `CHART_TYPES`, and is found by `choose.py`."""
