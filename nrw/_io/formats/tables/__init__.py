"""Tables of S-parameters, and tables of εr and μr.

One parser reads both. `parser.py` leads through it: `layout.py` finds the blocks of rows and their headings,
`columns.py` cuts the rows into cells, and `frequencies.py` finds the frequencies and their unit. What it
needs to know of either kind of table is a `Vocabulary`. Each kind then has three files of its own:

    what the headings say     the values from the columns     the format and its vocabulary
    sweep_headings.py         traces.py                       sweep_table.py
    material_headings.py      material_columns.py             material_table.py
"""
