import numpy as np

from macrorep.analysis.collection.budget import best_plan


def test_a_plan_for_a_hundred_items_is_the_optimum():
    variances = np.random.default_rng(1).lognormal(size=100)

    def objective(plans):
        return (variances / (30 + plans)).sum(axis=-1)

    # With equal costs and a convex sum, buying the best next one each time is exact.
    exact = np.zeros(100, dtype=np.int64)
    for _ in range(3000):
        exact[np.argmax(variances / ((30 + exact) * (31 + exact)))] += 1
    assert best_plan(objective, np.ones(100), 3000).tolist() == exact.tolist()
