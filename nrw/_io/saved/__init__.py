"""The formats in which nrw saves a Dataset, and from which it loads it again.

NetCDF keeps everything. The CSV file and the workbook are both tables: `to_table` makes their columns,
`headings` names those, and `from_table` makes a Dataset of them again. A workbook lists what each column
holds. A CSV file has only its headings, so `csv_fields` and `csv_layout` work that out from the record
of its kind.
"""
