"""What a model's source hints at, to tell a mistake from a legitimate model."""

import io
import re
import zipfile

from ..sims.source import ModelSource

_SEEDING = re.compile(rb"seed|default_rng|RandomState|Random\b|SeedSequence|PCG64")


def may_reseed(source: ModelSource) -> bool:
    """Identical replications are right for a formula, and wrong for a model that sets a seed."""
    if source.kind in ("command", "installed"):
        return True
    texts = [source.pickled]
    if source.archive.zipped:
        with zipfile.ZipFile(io.BytesIO(source.archive.zipped)) as archive:
            texts += [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    return any(_SEEDING.search(text) for text in texts)
