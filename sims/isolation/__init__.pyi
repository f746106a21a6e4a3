from .dispatch import (
    check_source as check_source,
    exact_source as exact_source,
    load_source as load_source,
    run_model as run_model,
)
