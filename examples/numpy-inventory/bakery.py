"""Cakes are baked each morning, and those unsold by night are thrown away."""

import numpy as np


def simulate(inputs, baked=14, price=10.0, cost=4.0, days=90):
    """One replication: the mean daily profit, and the share of days that sold out."""
    demand = inputs.demand.sample(days)  # an array, where rng.poisson(13, days) might have been
    sold = np.minimum(demand, baked)
    return {"profit": price * sold.mean() - cost * baked, "sold_out": np.mean(demand >= baked)}
