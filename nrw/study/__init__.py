"""What the MF190 study needs besides the method: the maker's table, a field solver and figures."""

from nrw.study._chart import chart
from nrw.study._solve import solve_fields
from nrw.study._table import maker_table

__all__ = ["chart", "maker_table", "solve_fields"]
