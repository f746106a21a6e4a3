"""A shop that orders the same quantity of a perishable product every day."""


def simulate(inputs, order, days=10, price=5.0, cost=3.0):
    sold = inputs.demand.sample(days).clip(max=order)
    return {"profit": price * sold.mean() - cost * order}
