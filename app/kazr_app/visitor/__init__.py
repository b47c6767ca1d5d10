"""One visitor: the choices, the results that follow, and the work that makes them."""
