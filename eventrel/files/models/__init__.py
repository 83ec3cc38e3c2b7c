"""Model, part and device files, and the ones that ship with eventrel."""
