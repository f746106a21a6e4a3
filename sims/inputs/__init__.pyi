from .families.distribution import Distribution as Distribution, Role as Role
from .families.family import Draws as Draws, Family as Family
from .families.registry import (
    register_family as register_family,
    registered_families as registered_families,
)
from .fit.all_families import fit_input as fit_input
from .fit.candidates.candidate import Candidate as Candidate
from .fit.candidates.finite import empirical_candidate as empirical_candidate
from .fit.groups.fit import fit_groups as fit_groups
from .fit.options import FitOptions as FitOptions
from .fit.result import InputFit as InputFit
from .generation import generate as generate
from .known import is_random as is_random, known_distribution as known_distribution
from .observations import Observations as Observations
from .reading import (
    DataSource as DataSource,
    column_numbers as column_numbers,
    numeric_columns as numeric_columns,
    read_groups as read_groups,
    read_observations as read_observations,
    read_table as read_table,
    read_text as read_text,
)
from .sample import Sample as Sample
