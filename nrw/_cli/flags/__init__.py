"""The flags that several commands share.

Each group of flags is a dataclass with a field for each flag, which cyclopts fills in. Its method
`keywords` checks what was typed, and turns it into keywords of the library.
"""
