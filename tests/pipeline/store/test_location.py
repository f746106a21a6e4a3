import xarray as xr

import macrorep
from macrorep.pipeline import replay, reweight, run, status


def test_a_result_a_path_and_a_tree_all_stand_for_their_store(project):
    result = run(project.study, project.store, workers=0)
    prior = {"inputs.service.family_priors": {"gamma": 3, "lognormal": 1}}
    plain_tree = xr.open_datatree(project.store, engine="zarr", consolidated=False)
    for function in (status, macrorep.verify, replay, lambda store: reweight(store, prior)):
        expected = function("out.zarr").to_dict()
        for store in (result, project.store, macrorep.open_store(project.store), plain_tree):
            assert function(store).to_dict() == expected


def test_a_results_store_is_verified_even_if_it_cannot_be_opened(project):
    result = run(project.study, project.store, workers=0)
    (project.store / "methods/bayes/zarr.json").write_text("{")
    assert not macrorep.verify(result).intact
