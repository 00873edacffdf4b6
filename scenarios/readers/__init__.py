"""Reading time series from files as their publishers write them."""
