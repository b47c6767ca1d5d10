"""The steps of Williams et al. (2018), one module a step."""
