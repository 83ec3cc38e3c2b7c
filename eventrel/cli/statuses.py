"""What the command ends with, beside 0 and the 1 of a missed requirement."""

BAD_INPUT, CRASHED, INTERRUPTED, PIPE_CLOSED = 2, 3, 130, 141
