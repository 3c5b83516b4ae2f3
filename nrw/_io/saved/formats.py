"""The formats that `nrw.load` knows as nrw's own. Each opens a file, given the samples in a chunk or None."""

from nrw._io.saved.read_csv import SAVED_CSV
from nrw._io.saved.read_netcdf import NETCDF
from nrw._io.saved.read_xlsx import SAVED_WORKBOOK

SAVED_FORMATS = (NETCDF, SAVED_WORKBOOK, SAVED_CSV)
