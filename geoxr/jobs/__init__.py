"""The steps from a verb's arguments to its result, which accessors and results share."""
