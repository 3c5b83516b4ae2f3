"""Checks, flags and `diagnose`.

A fault is reported in two steps. During an extraction, each `Check` in `checks/` tests the `Evidence` and
sets its flag on the points concerned. Later `diagnose` reads the flags and numbers that the result has
stored, makes a `Case` of each sample, and lets each failed check put its finding into words.
"""
