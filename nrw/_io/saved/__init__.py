"""The formats in which nrw saves a Dataset, and from which it loads it again."""
