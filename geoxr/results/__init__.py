"""The values that the verbs return, which users hold and call further."""
