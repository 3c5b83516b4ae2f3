"""Tables of S-parameters, and tables of εr and μr."""
