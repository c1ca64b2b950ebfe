import os

from hypothesis import settings

# Kernels take their arguments on trust, so the tests run them with types and bounds checked.
os.environ.setdefault("NLSOLVE_KERNELS", "checked")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
