"""The Learn tab: short lessons that run the real kernels on spectra whose truth is known."""
