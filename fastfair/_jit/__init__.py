"""What compiled code is built with. Kernels trust their input: problems check it."""
