"""What is simulated. Each folder imports only from those below it.

- isolation: running a user's model in a child process, so that a crash costs one run
- mistakes: a trial of a model, for fixed seeds and settings that leak
- loading: packing a model with its files, hashing it, and importing it on a worker
- models: the built-in models
- protocol: what a model receives, and what is made of what it returns
- inputs: field data, families, priors and posteriors
- streams: seeds, and the compiled samplers
"""

import lazy_loader

from macrorep.errors import InputError

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["InputError"]
