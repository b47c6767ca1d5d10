"""The frame around the tabs: the top bar, the sliders, the status and the address."""
