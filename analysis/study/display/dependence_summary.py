"""The dependence in an input's fit, in words."""

from macrorep.analysis.display.numbers import percent
from macrorep.analysis.store.fit_report import DependenceReport, FitReport

_MODELS = {
    "normal_copula": "correlated normal scores",
    "empirical_copula": "the ranks of the data's own rows",
    "autoregressive": "an autoregression of normal scores",
    "matched_blocks": "stretches of the data's own ranks",
}
ABOUT_SERIES = (
    "The table of the dependence allows for it, as a study does. The families' own intervals do "
    "not."
)


def dependence_sentence(fit: FitReport, dependence: DependenceReport) -> str:
    text = dependence_text(fit, dependence)
    sentence = f"{text[0].upper()}{text[1:]}."
    return sentence if fit.columns else f"{sentence} {ABOUT_SERIES}"


def dependence_text(fit: FitReport, dependence: DependenceReport) -> str:
    """The same as part of a sentence."""
    models = " and ".join(
        f"{_MODELS[name]} ({name}, {percent(share)})" for name, share in dependence.kept.items()
    )
    if fit.columns:
        return f"the values of a row are sampled together, from {models}"
    ratio = dependence.parameters["variance_ratio"].median or 1.0
    return (
        f"successive samples depend on one another, by {models}; for their mean, the {fit.n:,} "
        f"values are worth about {float(f'{fit.n / ratio:.2g}'):,.0f} independent ones"
    )
