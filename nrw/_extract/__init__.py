"""`extract`, from the labels down to the numbers.

    extract.py    the public call: gathers the inputs, and labels the result
    settings.py   each sample's settings
    refusals.py   sweeps that the chosen method or holder cannot use
    labelled.py   from labelled variables to plain arrays and back, now or lazily with Dask
    batch.py      splits the arrays into blocks, and those into sweeps that can be solved together
    pipeline.py   the steps for such sweeps: conventions, method, error bars, checks, derived quantities
    outputs.py    which variables a result has

The methods themselves are in `nrw/_methods`.
"""
