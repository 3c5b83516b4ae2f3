"""Smooth curves for εr and μr, fitted to a whole sweep together with the errors of the bench."""
