"""What the MF190 study needs besides the method: the maker's table and a field solver."""

from nrw.study._table import maker_table

__all__ = ["maker_table"]
