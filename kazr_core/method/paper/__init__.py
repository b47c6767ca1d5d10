"""The rules of Williams et al. (2018), as the code of its authors applies them.

Each rule is a function of one spectrum, one peak or one window. You can call it on a NumPy array.
Power is linear, and velocities are in m/s and positive downward.
"""
