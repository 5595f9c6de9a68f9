"""The peel order as the coordinator sees it, which the kinds of view share."""

FIRST_RANK = 1  # a fresh rank must follow the 0 of a vertex that is new or was never peeled
