"""From labelled sweeps to labelled results."""
