"""Forecasts that are fitted on the training days and made from the past alone."""
