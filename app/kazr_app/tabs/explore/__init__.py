"""The Explore tab: linked time-height plots, and the spectra behind them."""
