"""What the steps' kernels stand on: compiling, reading rows, and the scatter of chance."""
