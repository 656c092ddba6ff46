import os

# The suite runs a process on each core, and their BLAS threads would only fight.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
