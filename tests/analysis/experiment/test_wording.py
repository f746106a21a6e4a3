import pytest
from matplotlib.figure import Figure

from macrorep.analysis import plots, summarise
from macrorep.analysis.experiment.wording import about_cases, case_label, verdict


@pytest.mark.parametrize(
    ("labels", "text"),
    [
        ({"inputs.*.n": 30, "inputs.service.truth": "gamma"}, "n=30, truth=gamma"),
        ({"inputs.a.n": 5, "inputs.ba.n": 9, "level": 0.8}, "a.n=5, ba.n=9, level=0.8"),
        ({"level": 0.8, "model.settings.level": 2}, "level=0.8, settings.level=2"),
    ],
)
def test_a_case_is_labelled_by_the_shortest_keys_that_tell_it_apart(labels, text):
    assert case_label(labels) == text


def test_the_short_keys_are_explained():
    assert about_cases({"inputs.*.n": 30, "design.draws": 9, "seed": 1}) == (
        "In a case's name, n is the number of observations of each input and draws is the study's "
        "design.draws."
    )


def test_the_verdict_counts_the_cases_that_fall_short():
    # Of 100 intervals at 90%, 70 or fewer hold the truth with probability 2e-8, and 86 with 0.12.
    shares = {"bad": [0.5, 0.7, 0.6], "mixed": [0.9, 0.7, 0.86], "good": [0.86, 0.9, 0.95]}
    rows = [
        {"method": method, "coverage": share, "macroreplications": 100, "level": 0.9}
        for method, own in shares.items()
        for share in own
    ]
    assert verdict(rows) == (
        'The intervals of "bad" (in every case) and "mixed" (in 1 of the 3 cases) held the true '
        'value clearly less often than the 90% that they promise. Those of "good" did not fall '
        "clearly short."
    )
    assert verdict(rows[-3:]).startswith("No method's")


def test_tables_and_plots_label_the_cases_and_the_store_keeps_their_names(stored, page_of):
    truth = {"family": "exponential", "mean": 1}
    store = stored(
        model=lambda inputs: inputs.x.mean,
        inputs={"x": {"truth": truth, "n": 8, "families": ["exponential"]}},
        design={"draws": 20, "replications": 1},
        methods={"bayes": {}, "plugin": {"method": "plugin"}},
        experiment={"macroreplications": 4, "true_value": 1, "sweep": {"inputs.x.n": [8, 16]}},
    )
    summary = summarise(store)
    assert {row["case"] for row in summary.results} == {"inputs.x.n=8", "inputs.x.n=16"}
    ticks = plots.coverage(summary, ax=Figure().subplots()).get_yticklabels()
    assert [each.get_text() for each in ticks] == ["n=8", "n=16"]
    page = page_of(store, drawn=False)
    assert page.repeated == []
    for text in (" ".join(repr(summary).split()), page.sections["answer"]):
        assert '"plugin" (in every case)' in text
        assert 'n is the number of observations of "x"' in text
