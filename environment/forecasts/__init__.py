"""Day-ahead forecasts of prices, load and PV."""
