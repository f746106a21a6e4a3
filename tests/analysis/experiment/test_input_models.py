from matplotlib.figure import Figure

from macrorep.analysis import allocations, plots
from macrorep.analysis.experiment.input_models import families_of, without_random_allocation


def test_input_models_carry_their_families(experiment_tree, names):
    data = allocations(experiment_tree)
    found = sorted(sorted(each[names.input]) for each in families_of(data))
    assert found == [["exponential"], ["exponential", "gamma"], ["gamma"]]
    kept = without_random_allocation(data)["draws"].dropna("method", how="all")
    assert kept["method"].values.tolist() == [names.method]


def test_an_inputs_name_may_look_like_a_list_of_families(stored):
    name = "a=b|c, d"
    truth = {"truth": {"family": "gamma", "shape": 1.3, "scale": 1}, "n": 12}
    store = stored(
        model=lambda inputs: inputs[name].mean + inputs.same.mean,
        inputs={
            name: truth | {"families": ["exponential", "gamma"]},
            "same": truth | {"families": ["exponential"]},
        },
        design={"draws": 20, "replications": 1},
        experiment={"macroreplications": 2, "true_value": 2.6},
    )
    ax = plots.allocations(store, ax=Figure().subplots())
    labels = {" ".join(label.get_text().split()) for label in ax.get_yticklabels()}
    assert labels == {f"{name}: exponential", f"{name}: gamma"}
