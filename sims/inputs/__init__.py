"""What drives a simulation. Each folder imports only from those below it.

- fit: from observations to ranked candidates, with their warnings and their report
- inference: one family's prior, posterior, evidence and adequacy
- families: the distributions
- reading: from files and arrays to observations
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
