"""Formulas on NumPy arrays in SI units. Equation numbers are those of Fermilab PBAR Note 585."""
