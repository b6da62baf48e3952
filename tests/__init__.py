import os

# Set before NumPy loads. The test workers already fill the cores, and BLAS's spare threads would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
