"""The steps of each verb: read, fit, condition, ask."""
