import os

# The suite runs a process on each core, and their BLAS threads would only fight.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    from fastcp._kernels.runtime import interpreter, notice

    notice.silence()
    interpreter.retire()  # or what a test checks would depend on whether it came first
    # Workers start far apart, so each compiles kernels that the other then finds in the cache.
    if getattr(config.option, "dist", None) == "load":
        config.option.dist = "worksteal"
    config.addinivalue_line("filterwarnings", "ignore:Benchmarks are automatically disabled")
