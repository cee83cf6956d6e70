"""What the engine asks of Numba and LLVM. Nothing here knows of genes."""
