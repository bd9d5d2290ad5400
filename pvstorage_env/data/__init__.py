"""Days of PV and prices: their tables, their forecasts and the built-in ones."""
