"""Scenario files, input data, and building a model from them."""
