"""From a list of files to one sweep."""
