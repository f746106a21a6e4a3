"""Where the pipeline imports `load_source` from."""

from macrorep.sims.isolation import load_source as load_source
